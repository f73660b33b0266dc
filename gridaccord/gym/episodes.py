"""What the two environments share: episodes of a scenario, their spaces and their checks."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from gridaccord.agents.control.observation import Observation
from gridaccord.api.run import Run
from gridaccord.api.scenario import Scenario, checked_scenario
from gridaccord.authoring.check import CheckedScenario
from gridaccord.errors import InputError
from gridaccord.gym.shortcut import make_stepper
from gridaccord.launch.external import refuse_external_agents
from gridaccord.wording import counted, did_you_mean, printable

AnyScenario = Scenario | str | PathLike[str]
BOUND = 1e20
"""Of every observed value. Bounds from the data would tell the future."""
LIBRARIES_OPTIONS = {"options"}
"""What PettingZoo's checker hands to `reset`."""


class Episodes:
    def __init__(self, scenario: AnyScenario, members: Sequence[str] | None, days: int | None):
        self._scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
        checked = checked_scenario(self._scenario, {})
        self.members = _controllable(checked, members)
        self._day_starts = [0, *(np.flatnonzero(checked.public.clock.day_ends) + 1).tolist()]
        whole = len(self._day_starts) - 1
        if days is not None and not (isinstance(days, int | np.integer) and 1 <= days <= whole):
            raise InputError(f"days cannot be {days!r}; give a whole number from 1 to {whole}")
        self._days, self._stop = days, 0
        self._stepper = make_stepper(checked, self.members)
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

    def reset(
        self, seed: int | None, options: Mapping[str, Any] | None, dice: np.random.Generator
    ) -> dict[str, Observation]:
        for key in set(options or ()) - LIBRARIES_OPTIONS - {"start_day"}:
            raise InputError(printable(f'reset: there is no option {key!r}; use "start_day"'))
        starts, start_day = self._day_starts, (options or {}).get("start_day")
        if start_day is not None:
            day = self._day_number(start_day)
        else:
            day = int(dice.integers(len(starts) - self._days)) if self._days else 0
        public = self._stepper.checked.public
        if day and public.spec.coordination.strategy == "hindsight":
            raise InputError("reset: strategy hindsight plans from the first day; start on that")
        if seed is not None and seed != public.clock.seed:
            checked = checked_scenario(self._scenario, {"clock.seed": int(seed)})
            self._stepper = make_stepper(checked, self.members)
        self._stepper.begin(starts[day])
        self._stop = starts[min(day + (self._days or len(starts)), len(starts) - 1)]
        self._observed = self._stepper.observe()
        return self._observed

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
    ) -> tuple[dict[str, Observation], dict[str, float], bool, bool]:
        """Observations, rewards, and whether the scenario, or else the episode, has ended."""
        stepper = self._stepper
        if stepper.step >= self._stop:
            raise InputError("step: no episode is under way; call reset")
        if not isinstance(actions, Mapping) or actions.keys() != stepper.controlled.keys():
            raise InputError(f"step: give a dictionary with an action for each of {self.members}")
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
        self._stop, rewards = stop, {name: -costs[name] for name in self.members}
        return self._observed, rewards, terminated, stepper.step == stop and not terminated

    def run(self, out: str | PathLike[str] | None) -> Run:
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
