"""A made-up circuit, and OpenDSS's own answers for it."""

import numpy as np
from opendssdirect import dss

from tests.feeder.networks import CLOCK, GRID, read_feeder
from tests.random_scenarios import write_scenario

# A regulator, a street of four wires with a lateral on phase b, and a pump behind a delta winding.
CIRCUIT = """Clear
Set DefaultBaseFrequency=50
New Circuit.lane BasekV=11 pu=1.0 Bus1=MV MVAsc3=100 MVAsc1=100
New Transformer.station Buses=[MV Station] Conns=[delta wye] kVs=[11 0.4] kVAs=[250 250] XHL=4
New RegControl.tap Transformer=station Winding=2 Vreg=119 Band=1 PTratio=2
New Transformer.pump Buses=[MV Pump] Conns=[delta delta] kVs=[11 0.4] kVAs=[50 50] XHL=4
New Linecode.cable nphases=4 Units=km NormAmps=140
~ Rmatrix=[0.4|0.05 0.4|0.05 0.05 0.4|0.05 0.05 0.05 0.4] Cmatrix=[0|0 0|0 0 0|0 0 0 0]
~ Xmatrix=[0.8|0.7 0.8|0.7 0.7 0.8|0.7 0.7 0.7 0.8]
New Line.first Bus1=Station.1.2.3.0 Bus2=Joint.1.2.3.4 Linecode=cable Length=0.1 Units=km
New Line.second Bus1=Joint.1.2.3.4 Bus2=Street.1.2.3.4 Linecode=cable Length=0.1 Units=km
New Line.lateral Phases=2 Bus1=Street.2.4 Bus2=End.2.4 R1=0.03 X1=0.01 R0=0.03 X0=0.01 C1=0 C0=0
New Load.Home Phases=1 Bus1=End.2.4 kV=0.23 kW=4 PF=1 Vminpu=0.5
New Load.Shop Phases=1 Bus1=Street.1.4 kV=0.23 kW=12 PF=0.9 Model=5
New Load.Motor Phases=3 Bus1=Street Conn=delta kV=0.4 kW=30 PF=0.8
New Load.Pump Phases=1 Bus1=Pump.1.3 Conn=delta kV=0.4 kW=10 Model=2
New Generator.roof Phases=1 Bus1=Street.3.4 kV=0.23 kW=5 PF=1
Set VoltageBases=[11 0.4]
CalcVoltageBases
"""
MEMBERS = {
    "home": {"load": "HOME"},
    "barn": {"bus": "Street", "phase": "c", "power_factor": 0.9},
    "mill": {"bus": "street"},
    "pump": {"bus": "pump"},
}


def read_lane(folder, script=CIRCUIT, files={}, **keys):  # noqa: B006
    keys = {"file": "lane.dss", "members": {"site": {"bus": "end"}}} | keys
    return read_feeder(folder, keys, {"lane.dss": script} | files)


def write_lane(folder, feeder, sites, **public):
    feeder = {"file": "lane.dss", "members": {name: MEMBERS[name] for name in sites}} | feeder
    sites = {name: {"grid": GRID} | site for name, site in sites.items()}
    folder = write_scenario(folder / "in", {"clock": CLOCK, "feeder": feeder, **public}, sites)
    (folder / "lane.dss").write_text(CIRCUIT)
    return folder


def solved(*commands):
    """The circuit as written, and then with its taps held and these commands given."""
    own = dss.NewContext()
    own.Text.Commands([*CIRCUIT.splitlines(), "solve", "set controlmode=off", *commands])
    own.Text.Commands(["set tolerance=1e-10 maxiterations=100", "solve"])
    return own


def across_pu(own, bus, first, second, volts=400 / 3**0.5):
    own.Circuit.SetActiveBus(bus)
    at = dict(zip(own.Bus.Nodes(), np.array(own.Bus.Voltages()).view(complex), strict=True))
    return abs(at[first] - at.get(second, 0)) / volts
