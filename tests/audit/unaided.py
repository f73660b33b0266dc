"""The strategy `rules`: what equipment does with no plan and no regard to prices."""

import numpy as np

from tests.audit.findings import KW, KWH
from tests.audit.records import metered_kw


def check_unaided(site, rows, scenario, import_room_kw, findings):
    hours = scenario.timeline.hours
    # Under scheduled settlement the exchange is a booking, from which the real flow may differ.
    flow_kw = metered_kw(rows) - rows["surplus_kw"] * (not scenario.metered)
    wasted_kw = (-flow_kw).clip(min=0) + rows["spilled_kw"]
    for spec in site.get("battery", []):
        # A least power or a leak may force a battery past what its rule asks for.
        if any(spec.get(f"{key}_kw") for key in ("min_charge", "min_discharge", "self_discharge")):
            continue
        name, capacity = spec["name"], spec["capacity_kwh"]
        charge, discharge = rows[f"{name}.charge_kw"], rows[f"{name}.discharge_kw"]
        stored, about = rows[f"{name}.stored_kwh"], findings.about(name)
        about.not_both("charges from the grid under rules", charge, flow_kw)
        about.not_both("discharges into the grid under rules", discharge, -flow_kw)
        more_in_kw = np.minimum(
            spec["max_charge_kw"] - charge, (spec.get("max_soc", 1) * capacity - stored) / hours
        )
        more_out_kw = np.minimum(
            spec["max_discharge_kw"] - discharge, (stored - spec["min_soc"] * capacity) / hours
        )
        about.not_both("leaves surplus power unstored under rules", more_in_kw - KWH, wasted_kw)
        about.not_both("leaves load to the grid under rules", more_out_kw - KWH, flow_kw)
    for spec in site.get("generator", []):
        if not (spec["min_kw"] or spec.get("ramp_kw_per_hour")):
            kw = rows[f"{spec['name']}.generator_kw"]
            findings.not_both("generates what could be bought under rules", kw, import_room_kw - KW)
