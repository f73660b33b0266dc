"""pandapower's lines and two-winding transformers, by the models that its manual states."""

import cmath
import math

from gridaccord.feeder.network import Branch, Bus, base_ohm
from gridaccord.feeder.pandapower.tables import Element

NO_RATING_KA = 1e4
"""pandapower's converters write 99,999 kA for a line with no rating."""

Ends = tuple[Bus, Bus]


def line(element: Element, ends: Ends, nodes: tuple[int, int]) -> Branch:
    voltage_kv = ends[0].voltage_kv
    if not math.isclose(voltage_kv, ends[1].voltage_kv):
        raise element.error(
            f"joins buses of {voltage_kv:g} and {ends[1].voltage_kv:g} kV; correct their vn_kv"
        )
    km, parallel = element.number("length_km", above=0), element.number("parallel", 1, above=0)
    resistance = element.number("r_ohm_per_km")
    if element.file.options.flag("consider_line_temperature", False):
        warmer_k = element.number("temperature_degree_celsius") - 20
        resistance *= 1 + element.number("alpha", 0.004) * warmer_k
    ohm = complex(resistance, element.number("x_ohm_per_km")) * km / parallel
    if ohm.real < 0 or abs(ohm) < 1e-9:
        raise element.error("has no impedance, or a negative one; correct it, or use a switch")
    omega = 2 * math.pi * element.file.settings.number("f_hz", 50, above=0)
    siemens_per_km = complex(
        element.number("g_us_per_km", 0) * 1e-6, omega * element.number("c_nf_per_km", 0) * 1e-9
    )
    ka = element.number("max_i_ka", NO_RATING_KA, above=0)
    kva = math.sqrt(3) * voltage_kv * ka * 1000 * parallel * element.number("df", 1, above=0)
    return Branch(
        (ends[0].name, ends[1].name),
        nodes,
        ohm / base_ohm(voltage_kv),
        (kva, kva) if ka < NO_RATING_KA else (math.inf, math.inf),
        siemens_per_km * km * parallel * base_ohm(voltage_kv),
    )


def transformer(element: Element, ends: Ends, nodes: tuple[int, int], notes: list[str]) -> Branch:
    """The T model, turned into its π equivalent."""
    options = element.file.options
    rated_kv = [element.number(f"vn_{side}_kv", above=0) for side in ("hv", "lv")]
    high, low = (
        kv / bus.voltage_kv * tap
        for kv, bus, tap in zip(rated_kv, ends, _taps(element, notes), strict=True)
    )
    parallel = element.number("parallel", 1, above=0)
    kva = 1000 * element.number("sn_mva", above=0) * parallel
    short, resistive = element.number("vk_percent", above=0), element.number("vkr_percent")
    if not 0 <= resistive <= short:
        raise element.error("vkr_percent must lie between 0 and vk_percent; correct it")
    for column in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
        if element.number(column, 0.5) != 0.5:
            raise element.error(f"a {column} other than 0.5 is not supported; remove it")
    series = complex(resistive, math.sqrt(short**2 - resistive**2)) / 100 / kva * abs(low) ** 2
    iron_kw = element.number("pfe_kw", 0) * parallel
    idle_kva = element.number("i0_percent", 0) / 100 * kva
    core = complex(iron_kw, -math.sqrt(max(0, idle_kva**2 - iron_kw**2))) / abs(low) ** 2
    star = 1 if options.get("trafo_model") == "pi" else 1 + series * core / 4
    shift_degree = element.number("shift_degree", 0)
    if options.get("calculate_voltage_angles") is False:
        shift_degree = 0
    kva *= element.number("df", 1, above=0)
    return Branch(
        (ends[0].name, ends[1].name),
        nodes,
        series * star,
        (kva * ends[0].voltage_kv / rated_kv[0], kva * ends[1].voltage_kv / rated_kv[1]),
        core / star,
        high / low * cmath.rect(1, math.radians(shift_degree)),
        "transformer",
    )


def _taps(element: Element, notes: list[str]) -> tuple[complex, complex]:
    """What the tap changers multiply each side's rated voltage by."""
    for column in ("tap_dependency_table", "tap_dependent_impedance"):
        if element.flag(column, False):
            raise element.error(
                f"taps from a table are not supported; set {column} to False, and give "
                "tap_step_percent, and the vk_percent and vkr_percent of the present tap"
            )
    factors = {"hv": 1 + 0j, "lv": 1 + 0j}
    for tap in ("tap", "tap2"):
        neutral = element.number(f"{tap}_neutral", 0)
        if not (steps := element.number(f"{tap}_pos", neutral) - neutral):
            continue
        kind = element.get(f"{tap}_changer_type")
        if f"{tap}_changer_type" not in element.cells:
            kind = "Ideal" if element.flag(f"{tap}_phase_shifter", False) else "Ratio"
        side = element.get(f"{tap}_side")
        needed = {"changer_type": kind, "side": side, "neutral": element.get(f"{tap}_neutral")}
        if lacking := [f"{tap}_{column}" for column, value in needed.items() if value is None]:
            notes.append(f"{element} has no {lacking[0]}, so its tap is not used, as in pandapower")
        elif kind not in ("Ratio", "Symmetrical") or side not in ("hv", "lv"):
            raise element.error(
                f"a tap changer of type {kind} on side {side} is not supported; use Ratio on hv or "
                f"lv, or set {tap}_pos to {tap}_neutral"
            )
        else:
            size = steps * element.number(f"{tap}_step_percent") / 100
            if abs(size) > 0.5:
                raise element.error(f"{tap}_pos moves the voltage by over half; correct it")
            angle = math.radians(element.number(f"{tap}_step_degree", 0))
            factors[side] *= 1 + cmath.rect(size, angle)
    return factors["hv"], factors["lv"]
