"""An OpenDSS of our own, with one circuit in it."""

import hashlib
import re
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gridaccord.clock import Clock
from gridaccord.feeder.flow import MAX_ITERATIONS, Complexes
from gridaccord.feeder.network import Source
from gridaccord.feeder.network_file import NetworkFile
from gridaccord.feeder.opendss.script import circuit_files
from gridaccord.wording import counted, listed

CONTROLS = ["RegControl", "CapControl", "InvControl", "ExpControl", "StorageController"]
CONTROLS += ["SwtControl", "GenDispatcher", "Relay", "Recloser", "Fuse"]
HOLDS_VOLTAGE = "3"
"""A generator of this model moves its reactive power with every iteration."""


class Engine:
    def __init__(self, file: NetworkFile, clock: Clock) -> None:
        self.file, self.clock = file, clock
        contents = circuit_files(file).values()
        self.digest = b"".join(hashlib.sha256(content).digest() for content in contents)
        try:
            from opendssdirect import dss
        except ImportError:
            raise file.error(
                "a circuit needs OpenDSS: in gridaccord's checkout, pip install '.[opendss]'"
            ) from None
        self.dss: Any = dss.NewContext()
        basic = self.dss.Basic
        # The library keeps every context, so free at least its circuit.
        weakref.finalize(self, basic.ClearAll).atexit = False
        for allow in (basic.AllowDOScmd, basic.AllowEditor, basic.AllowForms, basic.AllowChangeDir):
            allow(False)
        quote = "'" if '"' in str(file.path.absolute()) else '"'
        # What the script shows or exports goes into a folder that is then removed.
        with TemporaryDirectory(prefix="gridaccord-") as scratch, self.errors():
            basic.DataPath(scratch)
            self.command(f"redirect {quote}{file.path.absolute()}{quote}")
            if not basic.NumCircuits():
                raise file.error("makes no circuit; name the script that has New Circuit")
            self.command("makebuslist")

    @contextmanager
    def errors(self) -> Iterator[None]:
        from opendssdirect import DSSException

        try:
            yield
        except DSSException as error:
            said, remedy = " ".join(str(error.args[-1]).split()), "correct the script"
            if "DOScmd" in said:
                said, remedy = re.sub(r" Enable it .*?process\.", "", said), "remove that line"
            elif re.search("(?i)not found|not exist|opening", said) and "file" in said[:60].lower():
                remedy = "correct the file's name, in which upper and lower case may differ"
            raise self.file.error(f"OpenDSS says: {said[:600]}; {remedy}") from None
        except UnicodeError:
            raise self.file.error("has a name that is not UTF-8; save it as UTF-8") from None

    def command(self, text: str) -> None:
        self.dss.Text.Command(text)

    def activate(self, element: str) -> Any:
        self.dss.Circuit.SetActiveElement(element)
        return self.dss.CktElement

    def enabled(self, *kinds: str) -> list[str]:
        """The elements of these classes, as class.name in lower case."""
        starts = tuple(f"{kind.lower()}." for kind in kinds)
        names = (name.lower() for name in self.dss.Circuit.AllElementNames())
        return [name for name in names if name.startswith(starts) and self.activate(name).Enabled()]

    def drawing(self) -> list[str]:
        """The loads, generators, PV systems, storage and the like that are enabled."""
        circuit, names = self.dss.Circuit, []
        more = circuit.FirstPCElement()
        while more > 0:
            names.append(self.dss.CktElement.Name().lower())
            more = circuit.NextPCElement()
        return names

    def value(self, key: str) -> str:
        """A property of the active element; empty where it has none of that name."""
        known = key in map(str.lower, self.dss.Element.AllPropertyNames())
        return str(self.dss.Properties.Value(key)) if known else ""

    def admittances(self) -> Complexes:
        """Of the active element, in siemens: [conductor, conductor]."""
        values = np.array(self.dss.CktElement.YPrim()).view(complex)
        return values.reshape(round(len(values) ** 0.5), -1).T

    def settle_controls(self, source: Source) -> list[str]:
        """Let them act once on the circuit as written, and then hold them. Returns notes."""
        with self.errors():
            self.dss.Vsources.Name(source.element.partition(".")[2])
            self.dss.Vsources.PU(source.voltage_pu)
            self.command(f"set mode=snapshot loadmodel=powerflow maxiterations={MAX_ITERATIONS}")
            self.dss.Solution.Solve()
            kinds = [name.partition(".")[0] for name in self.enabled(*CONTROLS)]
            taps, regulators = [], self.dss.RegControls
            for _ in regulators:
                taps.append(f"{regulators.Name()} at tap {regulators.TapNumber()}")
            for name in self.enabled("generator"):
                kvar = -self.activate(name).TotalPowers()[1]
                if self.value("model") == HOLDS_VOLTAGE:
                    self.command(f"edit {name} model=1 kvar={kvar}")
                    kinds.append("voltage-holding generator")
            self.command("set controlmode=off")
        if not kinds:
            return []
        controls = ", ".join(counted(kinds.count(kind), kind) for kind in dict.fromkeys(kinds))
        held = f"its controls ({controls}) stay as they settle for the circuit as written"
        return [f"{held}: {listed(taps, 12)}" if taps else held]
