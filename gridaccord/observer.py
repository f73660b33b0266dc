"""What watches a process at work, such as a view in the terminal."""

from typing import Self


class Observer:
    """This one shows nothing."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    @property
    def seconds(self) -> float:
        """Time spent drawing."""
        return 0.0

    def notice(self, text: str) -> None:
        """Something that should stay in the terminal's history."""
