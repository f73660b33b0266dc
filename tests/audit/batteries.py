"""A battery's limits, dynamics, level to keep and costs: (12)-(16)."""

import numpy as np

from tests.audit.findings import KW, KWH


def check_battery(spec, rows, scenario, import_room_kw, findings):
    """Return its cost and the reserve that it holds, a step."""
    name, hours = spec["name"], scenario.timeline.hours
    charge, discharge = rows[f"{name}.charge_kw"], rows[f"{name}.discharge_kw"]
    charging, discharging = rows[f"{name}.charging"], rows[f"{name}.discharging"]
    for mode, on, kw in (("charge", charging, charge), ("discharge", discharging, discharge)):
        findings.flag(f"{mode} mode", on)
        low, high = spec.get(f"min_{mode}_kw", 0), spec[f"max_{mode}_kw"]
        findings.within(f"{mode} limits", kw, on * low, on * high)
    findings.not_both("charges and discharges at once", charging, discharging)

    idle = scenario.setting("strategy") == "none"
    if idle:
        findings.equal("is in service under none", charging + discharging, 0)
    stored = rows[f"{name}.stored_kwh"]
    initial = spec["initial_soc"] * spec["capacity_kwh"]
    leak = 0 if idle else spec.get("self_discharge_kw", 0)
    gain = spec["charge_efficiency"] * charge - discharge / spec["discharge_efficiency"] - leak
    # A battery that has leaked empty has nothing more to lose.
    emptied = (stored <= KWH) & (discharge <= KW)
    expected = np.append(initial, stored[:-1]) + gain * hours
    findings.equal("stored energy", stored, np.where(emptied, expected.clip(min=0), expected), KWH)
    _check_levels(spec, rows, scenario, import_room_kw, findings)

    switches = count_starts(charging) + count_starts(discharging)
    wear = spec.get("cost_per_kwh", 0) * (charge + discharge) * hours
    return wear + spec.get("switch_cost", 0) * switches, discharging * spec["max_discharge_kw"]


def count_starts(on):
    return np.diff(on, prepend=0).clip(min=0)


def _check_levels(spec, rows, scenario, import_room_kw, findings):
    name, capacity = spec["name"], spec["capacity_kwh"]
    stored, deficit = rows[f"{name}.stored_kwh"], rows[f"{name}.battery_deficit_kwh"]
    full = spec.get("max_soc", 1) * capacity
    findings.within("stored energy limits", stored, 0, full, KWH)

    keep_soc = spec.get("keep_soc", spec["initial_soc"])
    required = capacity * np.where(_keep_steps(spec, scenario), keep_soc, spec["min_soc"])
    required = required[: len(rows)]
    missing = (required - stored).clip(min=0)
    findings.equal("reported deficit below min_soc or keep_soc", deficit, missing, KWH)

    if scenario.setting("strategy") == "none":
        return
    # Reporting a deficit does not excuse one that this very step could have made smaller.
    charge, discharge = rows[f"{name}.charge_kw"], rows[f"{name}.discharge_kw"]
    more_kw = np.maximum(10 * KW, spec.get("min_charge_kw", 0) - charge)
    more_kwh = more_kw * spec["charge_efficiency"] * scenario.timeline.hours
    could_charge = (
        (more_kw <= import_room_kw)
        & (charge + more_kw <= spec["max_charge_kw"])
        & (stored + more_kwh <= full)
    )
    # Only keep_soc gives way to load that nothing else can serve.
    less_kw = np.where(discharge - 10 * KW < spec.get("min_discharge_kw", 0), discharge, 10 * KW)
    too_low = stored < spec["min_soc"] * capacity - 10 * KWH
    could_hold_back = (discharge > KW) & (too_low | (less_kw <= import_room_kw))
    avoidable = (missing > 10 * KWH) & (could_charge | could_hold_back)
    findings.never("avoidable deficit", avoidable, stored, required)


def _keep_steps(spec, scenario):
    timeline = scenario.timeline
    unaided = scenario.setting("strategy") in ("none", "rules")
    keep = "never" if unaided else spec.get("keep", "midnight")
    if keep == "midnight":
        return timeline.day_ends()
    return (np.arange(timeline.steps) == timeline.steps - 1) & (keep == "run_end")
