"""Overrides on top of overrides."""

from typing import Any

from gridaccord.scenario.overrides import Overrides


def is_within(key: str, table: str) -> bool:
    return f"{key}.".startswith(f"{table}.")


def layered(earlier: Overrides, later: Overrides) -> dict[str, Any]:
    """Overrides apply in order, so the later come last, without those that they replace."""
    kept = {
        key: value
        for key, value in earlier.items()
        if not any(is_within(key, replaced) for replaced in later)
    }
    return {**kept, **later}
