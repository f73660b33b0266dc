"""The PettingZoo environment: episodes of a scenario, their spaces and their checks."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from pettingzoo import ParallelEnv

from gridaccord.agents.control.observation import Observation
from gridaccord.api.run import Run
from gridaccord.api.scenario import Scenario, checked_scenario
from gridaccord.authoring.check import CheckedScenario
from gridaccord.errors import InputError
from gridaccord.gym.shortcut import make_stepper
from gridaccord.launch.external import refuse_external_agents
from gridaccord.wording import counted, did_you_mean, printable

AnyScenario = Scenario | str | PathLike[str]
Infos = dict[str, dict[str, Any]]
BOUND = 1e20
"""Of every observed value. Bounds from the data would tell the future."""
LIBRARIES_OPTIONS = {"options"}
"""What PettingZoo's checker hands to `reset`."""


class FleetEnv(ParallelEnv):  # type: ignore[misc]
    """As `SiteEnv`, for several members at once, or for all."""

    def __init__(
        self,
        scenario: AnyScenario,
        members: Sequence[str] | None = None,
        *,
        days: int | None = None,
    ) -> None:
        self.metadata, self.render_mode = {"name": "gridaccord", "render_modes": []}, None
        self.agents: list[str] = []
        self._dice = np.random.default_rng()
        self._scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
        checked = checked_scenario(self._scenario, {})
        self.possible_agents = _controllable(checked, members)
        self._day_starts = [0, *(np.flatnonzero(checked.public.clock.day_ends) + 1).tolist()]
        whole = len(self._day_starts) - 1
        if days is not None and not (isinstance(days, int | np.integer) and 1 <= days <= whole):
            raise InputError(f"days cannot be {days!r}; give a whole number from 1 to {whole}")
        self._days, self._stop = days, 0
        self._stepper = make_stepper(checked, self.possible_agents)
        self._observed = self._stepper.observe()
        self.observation_spaces: dict[str, spaces.Space[Any]] = {
            name: spaces.Dict([(key, _box(BOUND, len(own), float)) for key, own in seen.items()])
            for name, seen in self._observed.items()
        }
        self.action_names = {
            name: [actuator.key for actuator in member.controls.actuators]
            for name, member in self._stepper.controlled.items()
        }
        self.action_spaces = {
            name: _box(1, len(keys), np.float32) for name, keys in self.action_names.items()
        }

    def action_space(self, agent: str) -> spaces.Box:
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> spaces.Space[Observation]:
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        if seed is not None:
            self._dice = seeding.np_random(seed)[0]
        for key in set(options or ()) - LIBRARIES_OPTIONS - {"start_day"}:
            raise InputError(printable(f'reset: there is no option {key!r}; use "start_day"'))
        starts, start_day = self._day_starts, (options or {}).get("start_day")
        if start_day is not None:
            day = self._day_number(start_day)
        else:
            day = int(self._dice.integers(len(starts) - self._days)) if self._days else 0
        public = self._stepper.checked.public
        if day and public.spec.coordination.strategy == "hindsight":
            raise InputError("reset: strategy hindsight plans from the first day; start on that")
        if seed is not None and seed != public.clock.seed:
            checked = checked_scenario(self._scenario, {"clock.seed": int(seed)})
            self._stepper = make_stepper(checked, self.possible_agents)
        self._stepper.begin(starts[day])
        self._stop = starts[min(day + (self._days or len(starts)), len(starts) - 1)]
        self._observed, self.agents = self._stepper.observe(), list(self.possible_agents)
        return self._observed, {name: {} for name in self.agents}

    def _day_number(self, given: Any) -> int:
        clock, starts = self._stepper.checked.public.clock, self._day_starts[:-1]
        if isinstance(given, int | np.integer) and 0 <= given < len(starts):
            return int(given)
        with suppress(ValueError):
            day = date.fromisoformat(str(given)[:10]) if isinstance(given, str | date) else None
            found = bisect_left(starts, day or date.max, key=lambda step: clock.time(step).date())
            if found < len(starts) and clock.time(starts[found]).date() == day:
                return found
        first, last = (clock.time(step).date() for step in (0, starts[-1]))
        raise InputError(
            printable(
                f"reset: start_day cannot be {given!r}; give a date from {first} to {last}, "
                f"or a number from 0 to {len(starts) - 1}"
            )
        )

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Observations, rewards, and whether the scenario, or else the episode, has ended."""
        stepper, names = self._stepper, self.possible_agents
        if stepper.step >= self._stop:
            raise InputError("step: no episode is under way; call reset")
        if not isinstance(actions, Mapping) or actions.keys() != stepper.controlled.keys():
            raise InputError(f"step: give a dictionary with an action for each of {names}")
        wishes_kw = {
            name: member.controls.wishes_kw(actions[name], f"step: the action of {name}")
            for name, member in stepper.controlled.items()
        }
        # An error or an interrupt within the step ends the episode.
        stop, self._stop = self._stop, 0
        costs = stepper.advance(wishes_kw)
        if terminated := stepper.step == self._day_starts[-1]:
            self._observed = {
                name: {key: values.copy() for key, values in seen.items()}
                for name, seen in self._observed.items()
            }
        else:
            self._observed = stepper.observe()
        self._stop, rewards = stop, {name: -costs[name] for name in names}
        truncated = stepper.step == stop and not terminated
        self.agents = [] if terminated or truncated else self.agents
        ends = dict.fromkeys(names, terminated), dict.fromkeys(names, truncated)
        return self._observed, rewards, *ends, {name: {} for name in names}

    def run(self, out: str | PathLike[str] | None = None) -> Run:
        """Write the episode so far into `out`, or a new folder under runs/."""
        if self._stepper.step == self._stepper.first_step:
            raise InputError("run: this episode has no step yet; call step first")
        return Run.open(self._stepper.write(None if out is None else Path(out)))


def _box(bound: float, size: int, dtype: Any) -> spaces.Box:
    return spaces.Box(-bound, bound, (size,), dtype)


def _controllable(checked: CheckedScenario, members: Sequence[str] | None) -> list[str]:
    public, known = checked.public, list(checked.microgrids)
    refuse_external_agents(public, "an environment")
    if public.spec.coordination.method == "central":
        raise InputError("coordination.method: central cannot plan around a policy; use admm")
    names = known if members is None else [members] if isinstance(members, str) else list(members)
    for name in names:
        if name not in known:
            raise InputError(printable(f"{name!r} is no member; {did_you_mean(str(name), known)}"))
    if not names or len(set(names)) < len(names):
        raise InputError(f"members: name at least one of the {counted(len(known), 'member')}, once")
    return names
