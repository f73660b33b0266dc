"""Sums of many of a plan's terms."""

from collections.abc import Sequence
from typing import Any


def total(terms: Sequence[Any]) -> Any:
    """A sum by halves, since cvxpy copies all earlier terms at each plus."""
    if len(terms) < 8:
        return sum(terms[1:], terms[0])
    return total(terms[: len(terms) // 2]) + total(terms[len(terms) // 2 :])
