"""A heat pump's power, its room's temperature, and the discomfort that is paid for."""

import numpy as np

KELVIN = 1e-3


def check_heat_pump(spec, rows, scenario, findings):
    """Return its cost, a step."""
    name, hours = spec["name"], scenario.timeline.hours
    kw, temperature = rows[f"{name}.heat_pump_kw"], rows[f"{name}.temperature_c"]
    cop, outdoor, low, high = (
        scenario.series(spec[key])[: len(rows)] for key in ("cop", "outdoor_c", "min_c", "max_c")
    )
    findings.within("heat pump power limits", kw, 0, spec["max_kw"])

    loss = spec["loss_kw_per_k"]
    kept = np.exp(-loss * hours / spec["capacity_kwh_per_k"])
    before = np.append(spec["initial_c"], temperature[:-1])
    expected = kept * before + (1 - kept) * (outdoor + cop * kw / loss)
    findings.equal("temperature", temperature, expected, KELVIN)

    discomfort_kh = ((low - temperature).clip(min=0) + (temperature - high).clip(min=0)) * hours
    findings.equal("reported discomfort", rows[f"{name}.discomfort_kh"], discomfort_kh, KELVIN)
    if scenario.setting("strategy") == "rules":
        needless = (kw > 1e-3) & (temperature > low + 10 * KELVIN)
        findings.never("heats above its lower bound under rules", needless, temperature, low)
    return spec.get("discomfort_cost", 10) * rows[f"{name}.discomfort_kh"]
