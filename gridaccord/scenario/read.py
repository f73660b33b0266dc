"""Read scenario.toml, and tell its overrides from those of the microgrids."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridaccord.errors import InputError, Origin
from gridaccord.scenario.locate import PUBLIC_KEYS, SCENARIO_FILE, microgrid_path
from gridaccord.scenario.overrides import (
    NO_OVERRIDES,
    NoMatch,
    Overrides,
    apply_overrides,
    json_value,
    override_error,
    set_key,
)
from gridaccord.scenario.public import PublicScenario, ScenarioFile
from gridaccord.scenario.toml_file import Document, read_toml
from gridaccord.scenario.validation import refuse_newer_format, validate
from gridaccord.series.load import load_price_profile
from gridaccord.wording import did_you_mean


def read_scenario_file(path: Path, public_overrides: Overrides = NO_OVERRIDES) -> ScenarioFile:
    """The checked keys, with no series read."""
    document = read_toml(path)
    if "microgrids" not in document and "grid" in document:
        raise InputError(f"{path}: this is a microgrid's file; give its {SCENARIO_FILE} instead")
    overridden = apply_overrides(document, public_overrides, path)
    refuse_newer_format(document, path)
    return validate(ScenarioFile, document, path, overridden)


def read_public(path: Path, public_overrides: Overrides = NO_OVERRIDES) -> PublicScenario:
    spec = read_scenario_file(path, public_overrides)
    clock = spec.clock.clock()
    a2 = load_price_profile(spec.utility.a2, clock, Origin(path, "utility.a2"))
    return PublicScenario(path, spec, clock, a2.per_kwh, a2.notes)


def split_overrides(
    path: Path, overrides: Overrides
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The overrides of scenario.toml, and those of each microgrid that is not external.

    Private files are opened only for keys that begin with `*`, to see where they apply.
    """
    plain = {key: json_value(value) for key, value in overrides.items()}
    public = {key: value for key, value in plain.items() if key.partition(".")[0] in PUBLIC_KEYS}
    spec = read_scenario_file(path, public)
    own: dict[str, dict[str, Any]] = {
        name: {} for name in spec.microgrids if name not in spec.external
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


def _matching_microgrids(
    path: Path, own: Mapping[str, Overrides], key: str, value: Any
) -> list[str]:
    matching, reasons = [], []
    for name, earlier in own.items():
        file = microgrid_path(path, name)
        document = read_toml(file)
        apply_overrides(document, earlier, file)
        try:
            set_key(document, key, value, add_tables=False)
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
