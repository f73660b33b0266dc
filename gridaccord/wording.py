"""Numbers, lists and suggestions as people read them."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches


def amount(value: float) -> str:
    """Money, power or energy: whole from 1,000 up, else two decimals, and never a false zero."""
    size = abs(value)
    if size < 1e-6:
        return "0"
    if size < 0.01:
        return f"{value:.{1 - math.floor(math.log10(size))}f}"
    return f"{value:,.0f}" if size >= 999.995 else f"{value:.2f}"


def amounts(values: Sequence[float | None]) -> list[str]:
    """A table's column, with the same decimals throughout; "?" stands for what is unknown."""
    largest = max((abs(value) for value in values if value is not None), default=0)
    decimals = 0 if largest >= 1000 or largest < 1e-6 else 2

    def shown(value: float) -> str:
        return amount(value) if abs(value) < 10**-decimals else f"{value:,.{decimals}f}"

    return ["?" if value is None else shown(value) for value in values]


def total_if_known(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return math.fsum(known) + 0.0 if len(known) == len(values) else None


def amounts_with_total(values: Sequence[float | None]) -> list[str]:
    return amounts([*values, total_if_known(values)])


def significant(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, with no exponent."""
    if abs(value) < 1e-6:
        return "0"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def percent(share: float) -> str:
    return f"{significant(100 * share, 2)}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[object], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


def printable(text: str) -> str:
    """Spell out control characters, which would steer a terminal or break an SVG file."""
    if text.isprintable():
        return text
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character)[0] == "C" else character
        for character in text
    )


def closest(word: str, choices: Iterable[str]) -> str | None:
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = word.strip().casefold()[:100]
    # A left-out unit or region (`steps` for `horizon_steps`) is too far for a letter count.
    longer = [
        choice
        for choice in by_folded
        if choice.startswith(f"{folded}_") or choice.endswith((f"_{folded}", f"/{folded}"))
    ]
    if folded not in by_folded and len(longer) == 1:
        return by_folded[longer[0]]
    matches = get_close_matches(folded, by_folded, n=1, cutoff=0.65)
    return by_folded[matches[0]] if matches else None


def did_you_mean(word: str, choices: Iterable[str], lead: str = "use one of") -> str:
    """The nearest choice as a question, or else the choices."""
    choices = list(choices)
    match = closest(word, choices)
    return printable(f"did you mean {match}?" if match else f"{lead} {listed(choices, 30)}")
