"""A microgrid's meter: the connection's limits, and that nothing is shed or dumped needlessly."""

import numpy as np

from tests.audit.contracts import contract_prices, dearest_peak_per_kwh
from tests.audit.records import metered_kw


def limits_kw(site, scenario, steps):
    return [scenario.series(site["grid"][f"max_{way}_kw"])[:steps] for way in ("import", "export")]


def load_kw(rows):
    return rows["critical_kw"] + rows["flexible_kw"] - rows["curtailed_kw"] + rows["task_kw"]


def import_room_kw(site, rows, scenario):
    """What the connection could carry on top of what it does."""
    return limits_kw(site, scenario, len(rows))[0] - metered_kw(rows)


def check_connection(site, rows, bill, terms, scenario, findings):
    max_import_kw, max_export_kw = limits_kw(site, scenario, len(rows))
    findings.at_most("import limit", rows["import_kw"], max_import_kw)
    findings.at_most("export limit", rows["export_kw"], max_export_kw)
    findings.not_both("imports and exports at once", rows["import_kw"], rows["export_kw"])
    findings.at_most("shortfall over the import limit", metered_kw(rows), max_import_kw)
    wasted_kw = {"surplus": rows["surplus_kw"], "spilled": rows["spilled_kw"].copy()}
    for inverter in site.get("inverter", []):
        # What a full inverter cannot pass is of no use to the site.
        full = rows[f"{inverter['name']}.through_kw"] > inverter["max_kw"] - 1e-4
        for key in inverter["devices"]:
            wasted_kw["spilled"] -= full * rows.or_zeros(f"{key.partition('.')[2]}.spilled_kw")
    for lacking in ("shortfall", "unserved"):
        for wasted in wasted_kw:
            findings.not_both(
                f"{lacking} beside {wasted}", rows[f"{lacking}_kw"], wasted_kw[wasted]
            )
    findings.at_most("more is unserved than there is load", rows["unserved_kw"], load_kw(rows))

    billed = ["import_kw", "export_kw", "shortfall_kw", *["booked_kw"] * scenario.metered]
    present = rows["absent"] == 0
    for column in billed:
        findings.equal(f"billed {column}", bill[column] * present, rows[column] * present)
    _check_shedding(site, rows, terms, scenario, findings)
    if scenario.metered:
        _check_metering(site, rows, terms, scenario, findings)
    if scenario.setting("strategy") == "hindsight":
        missed_kw = (
            metered_kw(rows) - rows["booked_kw"] if scenario.metered else rows["shortfall_kw"]
        )
        held = terms.import_may_be_held | terms.export_may_be_held
        findings.equal("a forecast miss, though actual values were known", missed_kw * ~held, 0)


def _check_shedding(site, rows, terms, scenario, findings):
    """A plan may shed load that is worth less than the price; only an outage excuses more."""
    buy = terms.buy + contract_prices(site, scenario, len(rows))[0]
    buy += dearest_peak_per_kwh(site, scenario)
    worth_buying = buy < 0.99 * site["grid"].get("lost_load_cost", 100)
    unused_kw = import_room_kw(site, rows, scenario) * ~terms.outage
    findings.not_both(
        "load is shed though it could be bought", rows["unserved_kw"], unused_kw * worth_buying
    )
    if scenario.setting("strategy") == "none" and scenario.setting("balancing") == "utility":
        booked_room_kw = unused_kw + metered_kw(rows) - _booked_kw(rows, scenario)
        findings.not_both(
            "needless curtailment under none", rows["curtailed_kw"], booked_room_kw * ~terms.outage
        )


def _booked_kw(rows, scenario):
    return rows["booked_kw"] if scenario.metered else rows["import_kw"] - rows["export_kw"]


def _check_metering(site, rows, terms, scenario, findings):
    findings.equal("a shortfall under metered settlement", rows["shortfall_kw"], 0)
    findings.not_both("imports while it dumps", rows["import_kw"], rows["surplus_kw"])
    pays = terms.sell + contract_prices(site, scenario, len(rows))[1] > 1e-6
    room_kw = limits_kw(site, scenario, len(rows))[1] - rows["export_kw"]
    unused_kw = np.where(pays & ~terms.export_may_be_held, room_kw, 0)
    findings.not_both("power is dumped though it could be sold", rows["surplus_kw"], unused_kw)
