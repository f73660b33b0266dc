"""Read scenario.toml, and tell its overrides from those of the microgrids."""

import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import InputError, Origin
from gridaccord.feeder.load import load_feeder
from gridaccord.protocol.messages import MAX_POWER_KW
from gridaccord.scenario.locate import PUBLIC_KEYS, SCENARIO_FILE, SHARED_KEYS, microgrid_path
from gridaccord.scenario.overrides import (
    NO_OVERRIDES,
    NoMatch,
    Overrides,
    OwnOverrides,
    apply_overrides,
    json_value,
    override_error,
    set_key,
)
from gridaccord.scenario.public import Outage, PublicScenario, ScenarioFile
from gridaccord.scenario.sizes import MAX_PRICE
from gridaccord.scenario.toml_file import Document, read_toml
from gridaccord.scenario.validation import refuse_newer_format, tables_in, validate
from gridaccord.series.load import load_values
from gridaccord.series.parsed_files import parsing_once
from gridaccord.series.spec import OverTime, Quantity
from gridaccord.wording import did_you_mean


def read_scenario_file(path: Path, public_overrides: Overrides = NO_OVERRIDES) -> ScenarioFile:
    """The checked keys, with no series read."""
    document = read_toml(path)
    if "microgrids" not in document and "grid" in document:
        raise InputError(f"{path}: this is a microgrid's file; give its {SCENARIO_FILE} instead")
    overridden = apply_overrides(document, public_overrides, path)
    refuse_newer_format(document, path)
    return validate(ScenarioFile, document, path, overridden)


@parsing_once()
def read_public(path: Path, public_overrides: Overrides = NO_OVERRIDES) -> PublicScenario:
    spec = read_scenario_file(path, public_overrides)
    clock = spec.clock.clock()
    notes: dict[str, tuple[str, ...]] = {}

    def load(key: str, values: OverTime, quantity: Quantity) -> Floats:
        most = MAX_PRICE if quantity == "price" else MAX_POWER_KW
        loaded = load_values(values, clock, Origin(path, key), quantity, least=-most, most=most)
        notes[key] = loaded.notes
        return loaded.values

    def limit(key: str, values: OverTime | None, unlimited_kw: float) -> Floats:
        return np.full(clock.steps, unlimited_kw) if values is None else load(key, values, "power")

    a2 = load("utility.a2", spec.utility.a2, "price")
    min_kw = limit("utility.min_kw", spec.utility.min_kw, -np.inf)
    max_kw = limit("utility.max_kw", spec.utility.max_kw, np.inf)
    _require_order(min_kw, max_kw, Origin(path, "utility.min_kw"), "max_kw", clock)
    buy = sell = None
    if spec.community:
        buy = load("community.buy", spec.community.buy, "price")
        sell = load("community.sell", spec.community.sell, "price")
        _require_order(sell, buy, Origin(path, "community.sell"), "buy", clock)
    outages = _outages(spec, clock, notes)
    feeder = None
    if spec.feeder:
        feeder = load_feeder(spec.feeder, spec.microgrids, clock, Origin(path, "feeder"))
    return PublicScenario(path, spec, clock, a2, notes, min_kw, max_kw, buy, sell, outages, feeder)


def _require_order(low: Floats, high: Floats, origin: Origin, high_key: str, clock: Clock) -> None:
    if (low > high).any():
        step = int((low > high).argmax())
        raise origin.error(
            f"{low[step]:g} is above {high_key} ({high[step]:g}) at "
            f"{clock.time(step):%Y-%m-%d %H:%M}; lower it or raise that"
        )


def _outages(
    spec: ScenarioFile, clock: Clock, notes: dict[str, tuple[str, ...]]
) -> tuple[Outage, ...]:
    outages = []
    for place, times in enumerate(spec.outage_times()):
        start, end = (
            (time.timestamp() - clock.start.timestamp()) / 60 / clock.step_minutes for time in times
        )
        first_step, end_step = max(math.floor(start), 0), min(math.ceil(end), clock.steps)
        if first_step >= end_step:
            notes[f"outage[{place}]"] = ("it lies outside the run, and has no effect",)
            continue
        if first_step < start or end < end_step:
            span = " to ".join(f"{clock.time(at):%Y-%m-%d %H:%M}" for at in (first_step, end_step))
            notes[f"outage[{place}]"] = (f"it is taken to last whole steps, from {span}",)
        outages.append(Outage(first_step, end_step, spec.outage[place].announced))
    return tuple(outages)


def split_overrides(
    path: Path, overrides: Overrides
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The overrides of scenario.toml, and those of each microgrid that is not external.

    Private files are opened only for keys that begin with `*`, to see where they apply.
    """
    plain = {key: json_value(value) for key, value in overrides.items()}
    names = plain.get("microgrids", read_toml(path).get("microgrids"))
    members = names if isinstance(names, list) else []
    public = {key: value for key, value in plain.items() if is_public_key(key, members)}
    spec = read_scenario_file(path, public)
    own: dict[str, dict[str, Any]] = {
        name: OwnOverrides(name) for name in spec.microgrids if name not in spec.external
    }
    for key, value in plain.items():
        if key in public:
            continue
        head, _, rest = key.partition(".")
        if head in spec.external:
            raise override_error(key, f"{head} is external, so its settings are its own")
        if head != "*" and head not in own:
            raise override_error(key, _unknown_head_advice(key, spec.model_dump(), list(own)))
        if not rest:
            raise override_error(key, f"add the key to set, such as {head}.grid.max_import_kw")
        for name in _matching_microgrids(path, own, rest, value) if head == "*" else [head]:
            # The later value wins, so it must also come after keys that overlap it.
            own[name].pop(rest, None)
            own[name][rest] = value
    return public, own


def is_public_key(key: str, microgrids: Collection[object] = ()) -> bool:
    """Where a microgrid is named like a table, only that table's own keys are public."""
    head, _, rest = key.partition(".")
    if head in SHARED_KEYS and head in microgrids and rest:
        tables = tables_in(ScenarioFile.model_fields[head].annotation)
        return any(re.split(r"[.\[]", rest)[0] in table.model_fields for table in tables)
    return head.partition("[")[0] in PUBLIC_KEYS


def _matching_microgrids(
    path: Path, own: Mapping[str, Overrides], key: str, value: Any
) -> list[str]:
    matching, reasons = [], []
    for name, earlier in own.items():
        file = microgrid_path(path, name)
        document = read_toml(file)
        apply_overrides(document, earlier, file)
        try:
            set_key(document, key, value, add_tables=False, within="*.")
            matching.append(name)
        except NoMatch as why:
            reasons.append(f"in {name}, {why}")
    if not matching:
        # A microgrid that has such devices explains a misspelled name best.
        reason = min(reasons, key=lambda text: "there is no" in text, default="all are external")
        raise override_error(f"*.{key}", f"matches nothing in any microgrid; {reason}")
    return matching


def _unknown_head_advice(key: str, public: Document, microgrids: list[str]) -> str:
    head = key.partition(".")[0]
    for table, keys in public.items():
        if isinstance(keys, dict) and head in keys:
            return f"matches nothing; did you mean {table}.{key}?"
    advice = did_you_mean(head, [*PUBLIC_KEYS[1:], "*", *microgrids], "begin with one of")
    return f"{head} is neither a table of scenario.toml nor a microgrid; {advice}"
