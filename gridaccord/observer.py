"""What watches a process at work, such as a view in the terminal."""

from typing import Self


class Observer:
    """This one shows nothing."""

    seconds = 0.0
    """Time spent drawing."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def notice(self, text: str) -> None:
        """Something that should stay in the terminal's history."""
