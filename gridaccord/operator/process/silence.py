"""What the operator does about a member that stops answering."""

from dataclasses import dataclass
from typing import Literal, get_args

from gridaccord.errors import InputError

OnSilence = Literal["wait", "stop", "continue"]

DEADLINE_SECONDS = 30.0
# An agent that is solving sends Alive four times in this time.
MIN_DEADLINE_SECONDS = 1.0
MAX_RESTARTS = 3


@dataclass(frozen=True)
class SilencePolicy:
    action: OnSilence
    deadline_seconds: float = DEADLINE_SECONDS

    def __post_init__(self) -> None:
        if self.action not in get_args(OnSilence):
            raise InputError(f"on_silence is {self.action!r}; give wait, stop or continue")
        if not self.deadline_seconds >= MIN_DEADLINE_SECONDS:
            raise InputError(
                f"--deadline is {self.deadline_seconds:g}; give {MIN_DEADLINE_SECONDS:g} s or more"
            )
