"""Small, awkward scenarios from a seed: odd steps, clock changes, tight limits, islands."""

import math
import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import tomli_w

# Each is shortly before a clock change, but for the first two. Havana's and Santiago's are at
# midnight, and Lord Howe's is of half an hour.
PLACES = [
    ("UTC", "2024-06-03"),
    ("Asia/Kathmandu", "2024-02-28"),
    ("Europe/Brussels", "2024-03-31"),
    ("Europe/Brussels", "2024-10-27"),
    ("America/Havana", "2024-11-03"),
    ("America/Santiago", "2024-09-08"),
    ("Australia/Lord_Howe", "2024-04-07"),
]


def write_scenario(folder, public, sites):
    folder.mkdir(parents=True)
    files = {"scenario": {"microgrids": list(sites), **public}, **sites}
    for name, content in files.items():
        (folder / f"{name}.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
    return folder


def write_random_scenario(folder, seed):
    dice = Dice(seed)
    clock = dice.clock()
    sites = {f"site{index}": dice.site() for index in range(dice.choice([1, 1, 2, 3]))}
    public = {
        "clock": clock,
        "utility": dice.utility(len(sites)),
        "tariff": dice.tariff(),
        "coordination": {
            "strategy": dice.choice(["dmpc", "dmpc", "dmpc", "dda", "dda", "none"]),
            "balancing": dice.choice(["utility", "utility", "local"]),
            # An unconverged window must keep every rule too, and takes less time.
            "max_rounds": 60,
        },
    }
    return write_scenario(folder, public, sites)


class Dice(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.steps = self.randint(4, 12)
        self.size_kw = self.choice([5, 100, 100, 2000])
        self.perfect_forecasts = seed % 3 == 2

    def number(self, low, high):
        return float(f"{self.uniform(low, high):.4g}")

    def kw(self, low, high):
        return self.number(low * self.size_kw, high * self.size_kw)

    def maybe(self, value):
        return self.choice([0, value])

    def some(self, kind, make):
        return [{"name": f"{kind}{i}", **make()} for i in range(self.choice([0, 0, 1, 1, 1, 2]))]

    def clock(self):
        zone, day = self.choice(PLACES)
        step_minutes = self.choice([7, 15, 45, 60, 60, 60, 100, 180, 420])
        early_minutes = self.choice([0, 60, 5 * self.randrange(self.steps * step_minutes // 5)])
        start = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
        start = start.astimezone(ZoneInfo("UTC")) - timedelta(minutes=early_minutes)
        return {
            "start": start,
            "timezone": zone,
            "step_minutes": step_minutes,
            "steps": self.steps,
            "horizon_steps": self.choice([1, 2, 3, 5, 12]),
            "seed": self.randrange(1000),
        }

    def utility(self, members):
        fleet_kw = members * self.size_kw
        lowest = self.choice([0.05, 0.05, -0.3])
        utility = {
            "a1": self.maybe(self.number(0.02, 0.3) / fleet_kw),
            "a2": [self.number(lowest, 0.6) for _ in range(self.steps)],
            "min_kw": self.choice([0, -10 * fleet_kw, -10 * fleet_kw]),
        }
        if self.random() < 0.25:
            utility["max_kw"] = self.number(0.4, 1.2) * fleet_kw
        return utility

    def tariff(self):
        own = {
            "buy_factor": self.number(1, 1.5),
            "sell_factor": self.number(0, 1),
            "imbalance_factor": self.number(0.5, 5),
        }
        return self.choice([{}, {}, own, {"pricing": "marginal"}])

    def site(self):
        island = self.random() < 0.12
        site = {
            "grid": {
                "max_import_kw": 0 if island else self.choice([self.kw(0.3, 1.2), self.kw(5, 6)]),
                "max_export_kw": 0 if island else self.maybe(self.kw(0.1, 2)),
                "reserve_ratio": self.maybe(self.number(0.02, 0.5)),
                "lost_load_cost": self.choice([100, 100, 10]),
            },
            "critical_load": self.series(0.2),
            "pv": self.some("pv", lambda: self.series(-0.5)),
            "wind": self.some("wind", lambda: self.series(-0.1)),
            "task": self.some("task", self.task),
            "battery": self.some("battery", self.battery),
            "generator": self.some("generator", self.generator),
        }
        if self.random() < 0.6:
            size = self.choice([{"share_of_critical": self.number(0.1, 0.6)}, self.series(0)])
            penalty = self.choice(
                [{}, {"penalty_factor": self.number(0.5, 3)}, {"penalty_per_kwh": 0.4}]
            )
            site["flexible_load"] = size | penalty | {"max_curtailment": self.number(0, 1)}
        return site

    def series(self, lowest):
        return {
            "kw": [max(0, self.kw(lowest, 1)) for _ in range(self.steps)],
            "rated_kw": self.size_kw,
            "forecast_error": self.maybe(self.number(0.02, 0.25)) * (not self.perfect_forecasts),
        }

    def task(self):
        start = self.choice([0, 60, 120, 150, 1320, 1380, 10 * self.randrange(144)])
        minutes = self.choice([30, 120, 180, 300, 1440, 10 * self.randint(1, 143)])
        min_kw, max_kw = self.maybe(self.kw(0.02, 0.1)), self.kw(0.2, 0.6)
        mean_kw = self.choice([self.uniform(min_kw, max_kw), 0.99 * max_kw, 1.01 * min_kw])
        return {
            "start": f"{start // 60:02}:{start % 60:02}",
            "end": f"{(start + minutes) // 60 % 24:02}:{(start + minutes) % 60:02}",
            "min_kw": min_kw,
            "max_kw": max_kw,
            "energy_kwh": math.ceil(1000 * mean_kw * minutes / 60) / 1000,
        }

    def battery(self):
        min_soc, max_soc = self.maybe(self.number(0.05, 0.3)), self.choice([1, 0.9])
        return {
            "capacity_kwh": self.kw(0.5, 4),
            "min_soc": min_soc,
            "max_soc": max_soc,
            "initial_soc": self.choice([min_soc, 0.5, 0.5, 0.7, max_soc]),
            "max_charge_kw": self.kw(0.2, 1),
            "max_discharge_kw": self.kw(0.2, 1),
            "min_charge_kw": self.maybe(self.kw(0.02, 0.15)),
            "min_discharge_kw": self.maybe(self.kw(0.02, 0.15)),
            "charge_efficiency": self.choice([1, self.number(0.8, 0.99)]),
            "discharge_efficiency": self.choice([1, self.number(0.8, 0.99)]),
            "self_discharge_kw": self.maybe(self.kw(0.0001, 0.01)),
            "cost_per_kwh": self.maybe(self.number(0.001, 0.04)),
            "switch_cost": self.maybe(self.kw(0.001, 0.02)),
        }

    def generator(self):
        generator = {
            "min_kw": self.maybe(self.kw(0.1, 0.4)),
            "max_kw": self.kw(0.5, 1.2),
            "c1": self.maybe(self.number(0.01, 0.2) / self.size_kw),
            "c2": self.number(0.1, 0.6),
            "min_up_hours": self.choice([0, 0.7, 2, 3.5]),
            "min_down_hours": self.choice([0, 0.7, 2, 3.5]),
            "start_cost": self.maybe(self.kw(0.005, 0.1)),
            "stop_cost": self.maybe(self.kw(0.005, 0.05)),
        }
        if self.random() < 0.6:
            generator["ramp_kw_per_hour"] = self.kw(0.05, 0.8)
        return generator
