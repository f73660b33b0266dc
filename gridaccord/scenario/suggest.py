"""The "did you mean" of error messages."""

from collections.abc import Iterable
from difflib import get_close_matches

from gridaccord.wording import listed, printable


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
