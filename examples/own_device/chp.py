"""A combined heat and power unit, with a heat store and a boiler, as a gridaccord device."""

from pydantic import Field

from gridaccord.extend import Cost, Device, Flows, NamedTable, OverTime


class ChpTable(NamedTable):
    min_kw: float = Field(ge=0)
    """The lowest electric output while it runs."""
    max_kw: float = Field(gt=0)
    """The highest electric output."""
    electric_efficiency: float = Field(gt=0, le=1)
    """The share of its gas that becomes electricity."""
    heat_efficiency: float = Field(ge=0, le=1)
    """The share of its gas that becomes useful heat."""
    boiler_efficiency: float = Field(gt=0, le=1)
    """The same for the boiler, which gives the rest of the heat."""
    store_kwh: float = Field(0, ge=0)
    """The size of the heat store, which starts empty."""
    gas_per_kwh: OverTime
    """The price of gas."""
    heat_kw: OverTime
    """The heat that the site needs."""


class Chp(Device[ChpTable]):
    table = "chp"  # [[chp]] in NAME.toml
    spec_type = ChpTable
    totals = ("gas_kw",)

    def __init__(self, spec, clock, origin):
        super().__init__(spec, clock, origin)
        self.gas_per_kwh = self.over_time("gas_per_kwh", "price")
        self.heat_kw = self.over_time("heat_kw", "power", least=0)

    def initial_state(self):
        return {"stored": 0.0}

    def constrain(self, model):
        spec = self.spec
        on = model.binary("on")
        power = model.variable("power", lower=spec.min_kw * on, upper=spec.max_kw * on)
        boiler = model.variable("boiler")
        gas = model.variable("gas")
        stored = model.variable("stored", upper=spec.store_kwh)
        heat = power * spec.heat_efficiency / spec.electric_efficiency + boiler
        spare_kwh = (heat - model.series("heat")) * self.clock.step_hours
        model.require(
            on <= model.number("may_run"),
            gas == power / spec.electric_efficiency + boiler / spec.boiler_efficiency,
            stored == model.previous(stored, model.number("stored")) + spare_kwh,
        )

    def flows(self, variables):
        return Flows(generator=variables["power"])

    def inputs(self, window, state):
        # Under the strategy `none` nothing is optimised, so the boiler gives all the heat.
        return {**state, "heat": self.heat_kw[window.span], "may_run": not window.passive}

    def costs(self, rates):
        return {"gas": Cost(self.gas_per_kwh[rates.span] * self.clock.step_hours)}

    def round_binaries(self, relaxed, inputs):
        return {"on": relaxed["power"] > self.spec.min_kw / 2}

    def next_state(self, done, state):
        return {"stored": done["stored"]}

    def columns(self, done):
        return {
            "generator_kw": done["power"],
            "gas_kw": done["gas"],
            "boiler_kw": done["boiler"],
            "heat_stored_kwh": done["stored"],
        }
