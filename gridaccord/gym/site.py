"""The Gymnasium environment: a fleet with one controlled member."""

from os import PathLike
from typing import Any

import gymnasium

from gridaccord.agents.control.observation import Observation
from gridaccord.api.run import Run
from gridaccord.errors import InputError
from gridaccord.gym.fleet import AnyScenario, FleetEnv


class SiteEnv(gymnasium.Env[Observation, Any]):
    """The caller controls one member, and the others plan as the scenario says.

    An episode lasts `days` from a random day, or else the whole scenario.
    """

    def __init__(self, scenario: AnyScenario, member: str, *, days: int | None = None) -> None:
        self._fleet, self._member = FleetEnv(scenario, [member], days=days), member
        self.action_names = self._fleet.action_names[member]
        """The device of each entry of an action."""
        if not self.action_names:
            raise InputError(f"{member} has no device to control; add one, such as a battery")
        self.action_space = self._fleet.action_spaces[member]
        self.observation_space = self._fleet.observation_spaces[member]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`seed` takes the place of `clock.seed`. The option `start_day` is a date or a number."""
        super().reset(seed=seed)
        return self._fleet.reset(seed, options)[0][self._member], {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        member = self._member
        seen, rewards, terminated, truncated, _ = self._fleet.step({member: action})
        return seen[member], rewards[member], terminated[member], truncated[member], {}

    def run(self, out: str | PathLike[str] | None = None) -> Run:
        """Write the episode so far into `out`, or a new folder under runs/."""
        return self._fleet.run(out)
