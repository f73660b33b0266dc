"""Each property takes a seed, and gives a sentence for each way in which it fails.

Costs are social costs: what members pay each other, and congestion rent, are left out.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.properties.mixes import START, Mix, Tables
from gridaccord import Scenario

CLEAR_SHARE = 0.02
"""Of a run's cost, or of what its load would cost at 0.30 a kWh if that is more."""
CLEAR_KWH = 0.05
Summary = dict[str, Any]


def summary_of(tables: Tables, strategy: str = "dmpc") -> Summary:
    scenario = Scenario.build(tables).change({"coordination.strategy": strategy})
    with TemporaryDirectory() as scratch:
        return scenario.simulate(scratch, processes=False).summary


def _dearer(first: Summary, second: Summary) -> bool:
    load_kwh = sum(own["critical_kwh"] + own["task_kwh"] for own in second["microgrids"].values())
    clear = CLEAR_SHARE * max(abs(second["social_cost"]), 0.3 * load_kwh)
    return bool(first["social_cost"] > second["social_cost"] + clear)


def _costs(**summaries: Summary) -> str:
    return ", ".join(f"{name} {each['social_cost']:.3f}" for name, each in summaries.items())


def bounds(seed: int) -> Iterator[str]:
    """`dmpc` lies between `hindsight` and `rules`, where those keep the shared limits."""
    tables = Mix(seed).fleet()
    dmpc, rules, best = (summary_of(tables, name) for name in ("dmpc", "rules", "hindsight"))
    if not rules["metered_breaches"]:
        if _dearer(dmpc, rules):
            yield f"dearer than rules: {_costs(dmpc=dmpc, rules=rules)}"
        if (kwh := dmpc["unserved_kwh"] - rules["unserved_kwh"]) > CLEAR_KWH:
            yield f"sheds {kwh:.2f} kWh that rules serves"
    if not dmpc["metered_breaches"] and _dearer(best, dmpc):
        yield f"beats hindsight: {_costs(dmpc=dmpc, hindsight=best)}"


def backup(seed: int) -> Iterator[str]:
    """In an announced outage, no strategy that plans sheds load that `rules` serves."""
    mix = Mix(seed)
    tables = mix.scenario(1)
    tables["outage"] = [mix.outage()]
    site = tables["microgrids"]["m0"]
    site["battery"] = [{"name": "battery", **mix.battery(), "initial_soc": 1, "keep": "never"}]
    site["pv"] = [{"name": "pv", **mix.pv()}]
    rules_kwh = summary_of(tables, "rules")["unserved_kwh"]
    for strategy in ("dmpc", "alone", "dda"):
        if (kwh := summary_of(tables, strategy)["unserved_kwh"] - rules_kwh) > CLEAR_KWH:
            yield f"{strategy} sheds {kwh:.2f} kWh that rules serves"


def _equal(first: Tables, second: Tables, money: float = 1.0) -> Iterator[str]:
    one, other = summary_of(first), summary_of(second)
    other["social_cost"] /= money
    if _dearer(one, other) or _dearer(other, one):
        yield f"unequal: {_costs(first=one, second=other)}"


def outage_or_zeros(seed: int) -> Iterator[str]:
    mix = Mix(seed)
    tables, outage = mix.scenario(1), mix.outage()
    first, last = (
        (outage[end] - START).total_seconds() / 3600 / mix.step_hours for end in ("start", "end")
    )
    zeros = deepcopy(tables)
    grid = zeros["microgrids"]["m0"]["grid"]
    for key in ("max_import_kw", "max_export_kw"):
        grid[key] = [0 if first <= step < last else grid[key] for step in range(mix.steps)]
    return _equal(tables | {"outage": [outage]}, zeros)


def community_or_contract(seed: int) -> Iterator[str]:
    mix = Mix(seed)
    tables, supplier = mix.scenario(1, contracts=False), mix.supplier()
    own = deepcopy(tables)
    own["microgrids"]["m0"]["contract"] = supplier
    return _equal(tables | {"community": supplier}, own)


def feeder_or_bus(seed: int) -> Iterator[str]:
    tables = Mix(seed).fleet()
    feeder = {
        **{"voltage_kv": 10, "source": "a"},
        "lines": [{"from": "a", "to": "b", "r_ohm": 0.001, "x_ohm": 0.001}],
        "members": {name: {"bus": "b"} for name in tables["microgrids"]},
    }
    return _equal(tables | {"feeder": feeder}, tables)


def currency(seed: int) -> Iterator[str]:
    money = (100, 0.1)[seed % 2]
    return _equal(Mix(seed).fleet(), Mix(seed, money).fleet(), money)


def order_of_members(seed: int) -> Iterator[str]:
    tables = Mix(seed).fleet()
    if len(tables["microgrids"]) == 1:
        tables["microgrids"]["more"] = Mix(seed).member("contract" in tables["microgrids"]["m0"])
    return _equal(tables, tables | {"microgrids": dict(reversed(tables["microgrids"].items()))})


PROPERTIES: dict[str, Callable[[int], Iterator[str]]] = {
    check.__name__: check
    for check in (
        *(bounds, backup, outage_or_zeros, community_or_contract),
        *(feeder_or_bus, currency, order_of_members),
    )
}
