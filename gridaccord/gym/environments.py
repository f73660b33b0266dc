"""The two environments."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import gymnasium
import numpy as np
from pettingzoo import ParallelEnv

from gridaccord.agents.control.observation import Observation
from gridaccord.api.run import Run
from gridaccord.errors import InputError
from gridaccord.gym.episodes import AnyScenario, Episodes

Infos = dict[str, dict[str, Any]]


class SiteEnv(gymnasium.Env[Observation, Any]):
    """The caller controls one member, and the others plan as the scenario says.

    An episode lasts `days` from a random day, or else the whole scenario.
    """

    def __init__(self, scenario: AnyScenario, member: str, *, days: int | None = None) -> None:
        self._episodes, self._member = Episodes(scenario, [member], days), member
        self.action_names = self._episodes.action_names[member]
        """The device of each entry of an action."""
        if not self.action_names:
            raise InputError(f"{member} has no device to control; add one, such as a battery")
        self.action_space = self._episodes.action_spaces[member]
        self.observation_space = self._episodes.observation_spaces[member]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`seed` takes the place of `clock.seed`. The option `start_day` is a date or a number."""
        super().reset(seed=seed)
        return self._episodes.reset(seed, options, self.np_random)[self._member], {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        observations, rewards, terminated, truncated = self._episodes.step({self._member: action})
        return observations[self._member], rewards[self._member], terminated, truncated, {}

    def run(self, out: str | PathLike[str] | None = None) -> Run:
        """Write the episode so far into `out`, or a new folder under runs/."""
        return self._episodes.run(out)


class FleetEnv(ParallelEnv):  # type: ignore[misc]
    """As `SiteEnv`, for several members at once, or for all."""

    def __init__(
        self,
        scenario: AnyScenario,
        members: Sequence[str] | None = None,
        *,
        days: int | None = None,
    ) -> None:
        self._episodes = episodes = Episodes(scenario, members, days)
        self._dice = np.random.default_rng()
        self.metadata, self.render_mode = {"name": "gridaccord", "render_modes": []}, None
        self.possible_agents = list(episodes.members)
        self.agents: list[str] = []
        self.action_names = episodes.action_names
        self.action_spaces = episodes.action_spaces
        self.observation_spaces = episodes.observation_spaces

    def action_space(self, agent: str) -> gymnasium.spaces.Box:
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> gymnasium.spaces.Space[Observation]:
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        if seed is not None:
            self._dice = gymnasium.utils.seeding.np_random(seed)[0]
        observations = self._episodes.reset(seed, options, self._dice)
        self.agents = list(self.possible_agents)
        return observations, {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        observations, rewards, terminated, truncated = self._episodes.step(actions)
        names = self.possible_agents
        self.agents = [] if terminated or truncated else self.agents
        ends = dict.fromkeys(names, terminated), dict.fromkeys(names, truncated)
        return observations, rewards, *ends, {name: {} for name in names}

    def run(self, out: str | PathLike[str] | None = None) -> Run:
        """Write the episode so far into `out`, or a new folder under runs/."""
        return self._episodes.run(out)
