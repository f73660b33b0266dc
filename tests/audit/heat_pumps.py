"""A heat pump's power, its room's temperature, and the discomfort that is paid for."""

import numpy as np

from tests.audit.findings import KW

KELVIN = 1e-3


def _band(spec, scenario):
    """The strictest of each step's minutes; where no temperature keeps that, the last minute's."""
    low, high = (
        scenario._bands(given).reshape(scenario.timeline.steps, -1)
        if isinstance(given, dict) and "daily" in given
        else scenario.series(given)[:, None]
        for given in (spec["min_c"], spec["max_c"])
    )
    clash = low.max(axis=1) > high.min(axis=1)
    return np.where(clash, low[:, -1], low.max(1)), np.where(clash, high[:, -1], high.min(1))


def check_heat_pump(spec, rows, scenario, findings):
    """Return its cost, a step."""
    name, hours = spec["name"], scenario.timeline.hours
    kw, temperature = rows[f"{name}.heat_pump_kw"], rows[f"{name}.temperature_c"]
    cooling_kw = rows.or_zeros(f"{name}.cooling_kw")
    heating_kw = kw - cooling_kw

    def values(key):
        return scenario.series(spec.get(key, 0))[: len(rows)]

    findings.within("heating limits", heating_kw, 0, spec["max_kw"])
    findings.within("cooling limits", cooling_kw, 0, spec.get("max_cooling_kw", 0))
    findings.not_both("heats and cools at once", heating_kw, cooling_kw)
    findings.not_both("runs while load is shed", kw, rows["unserved_kw"])
    if min_kw := spec.get("min_kw"):
        findings.at_least("least power", kw, min_kw * (kw > KW))

    loss = spec["loss_kw_per_k"]
    kept = np.exp(-loss * hours / spec["capacity_kwh_per_k"])
    before = np.append(spec["initial_c"], temperature[:-1])
    heat_kw = values("cop") * heating_kw - values("cooling_cop") * cooling_kw
    heat_kw += values("gain_kw") - values("draw_kw") + rows.or_zeros(f"{name}.fed_kw")
    expected = kept * before + (1 - kept) * (values("outdoor_c") + heat_kw / loss)
    findings.equal("temperature", temperature, expected, KELVIN)

    low, high = (bound[: len(rows)] for bound in _band(spec, scenario))
    discomfort_kh = ((low - temperature).clip(min=0) + (temperature - high).clip(min=0)) * hours
    findings.equal("reported discomfort", rows[f"{name}.discomfort_kh"], discomfort_kh, KELVIN)
    if scenario.setting("strategy") in ("rules", "none") and not (
        min_kw or rows.or_zeros(f"{name}.fed_kw").any()
    ):
        findings.not_both("a thermostat heats inside its band", heating_kw, temperature - low)
        findings.not_both("a thermostat cools inside its band", cooling_kw, high - temperature)
    return spec.get("discomfort_cost", 10) * rows[f"{name}.discomfort_kh"]
