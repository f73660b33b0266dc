"""A table of text, as a report and the terminal both show it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Link:
    text: str
    href: str


@dataclass(frozen=True)
class Table:
    head: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    foot: Sequence[str | Link] | None = None
    text_columns: int = 1
    """The columns after these hold numbers, and align right."""

    @classmethod
    def with_total(cls, columns: Mapping[str, Sequence[str | Link]]) -> "Table":
        """From columns by their headings. The last row becomes the foot."""
        *rows, foot = zip(*columns.values(), strict=True)
        return cls(list(columns), rows, foot)
