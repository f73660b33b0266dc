"""Random mixes of all devices, contracts, limits and outages, as tables for `Scenario.build`.

Forecasts are perfect, and batteries start empty, so that no strategy gains by emptying one.
"""

import math
import random
from datetime import datetime, timedelta
from typing import Any

Tables = dict[str, Any]
START = datetime(2024, 6, 3)


class Mix(random.Random):
    def __init__(self, seed: int, money: float = 1.0) -> None:
        """`money` is a unit of currency. It changes no draw."""
        super().__init__(seed)
        self.money = money
        self.step_hours, hours = self.choice([(1, 24), (2, 36), (2, 48), (3, 48), (3, 96)])
        self.steps = hours // self.step_hours
        self.hours = [(step + 0.5) * self.step_hours % 24 for step in range(self.steps)]

    def number(self, low: float, high: float) -> float:
        return round(self.uniform(low, high), 3)

    def price(self, low: float, high: float) -> float:
        return self.money * self.number(low, high)

    def sometimes(self, chance: float, keys: Tables) -> Tables:
        return keys if self.random() < chance else {}

    def prices(self) -> list[float]:
        """Flat, in two bands, or like a spot market's."""
        low, high, kind = self.price(0.12, 0.25), self.price(0.25, 0.5), self.randrange(3)
        if kind == 2:
            return [self.price(0.1, 0.5) for _ in self.hours]
        return [high if kind and 7 <= hour < 21 else low for hour in self.hours]

    def supplier(self) -> Tables:
        return {"buy": self.prices(), "sell": self.price(0, 0.1)}

    def clock(self) -> Tables:
        steps = {"steps": self.steps, "horizon_steps": self.choice([6, 12, 24]) // self.step_hours}
        return {"start": START, "step_minutes": 60 * self.step_hours, **steps}

    def outage(self) -> Tables:
        first = self.randrange(2, self.steps - 1)
        last = min(first + self.randint(1, 6 // self.step_hours), self.steps)
        start, end = (START + timedelta(hours=step * self.step_hours) for step in (first, last))
        return {"start": start, "end": end, "announced": True}

    def scenario(self, members: int, *, contracts: bool = True) -> Tables:
        return {
            "clock": self.clock(),
            "tariff": {"settlement": "metered", "pricing": "marginal"},
            "coordination": {
                "balancing": self.choice(["utility", "local", "shared"]),
                "regret_floor": 0.002 * self.money,
                "xi": [0.02 * self.money, 0.01, 0.01, 0.01],
            },
            "microgrids": {f"m{number}": self.member(contracts) for number in range(members)},
        }

    def fleet(self) -> Tables:
        """On own contracts, as a community, or at a price that rises with the load."""
        members, kind = self.choice([1, 1, 2, 3]), self.randrange(4)
        tables = self.scenario(members, contracts=kind < 2)
        utility: Tables = {"min_kw": -1000}
        if kind == 2:
            tables["community"] = self.supplier()
        elif kind == 3:
            utility |= {"a1": self.price(0.002, 0.01), "a2": self.prices()}
        utility |= self.sometimes(0.3, {"max_kw": members * self.number(3, 6)})
        return tables | {"utility": utility} | self.sometimes(0.35, {"outage": [self.outage()]})

    def member(self, contract: bool) -> Tables:
        load_kw = [self.number(0.3, 1.2) + (17 < hour < 22) for hour in self.hours]
        member: Tables = {
            "grid": {
                "max_import_kw": self.choice([self.number(4, 7), 30]),
                "max_export_kw": self.choice([0, self.number(1, 4), 30]),
                "lost_load_cost": self.money * self.choice([10, 100]),
                "timing": self.choice(["late", "late", "even", "early"]),
            },
            "critical_load": {"kw": load_kw},
        }
        chances = {"pv": 0.7, "wind": 0.15, "battery": 0.6, "generator": 0.35, "ev": 0.4}
        for table, chance in (
            chances | {"heat_pump": 0.3, "appliance": 0.25, "task": 0.25}
        ).items():
            member |= self.sometimes(chance, {table: [{"name": table, **getattr(self, table)()}]})
        behind = [f"{table}.{table}" for table in ("pv", "battery") if table in member]
        inverter = {"name": "inverter", "max_kw": self.number(2, 4), "devices": behind}
        member |= self.sometimes(0.3 * bool(behind), {"inverter": [inverter]})
        flexible = {"share_of_critical": 0.3, "max_curtailment": 0.5}
        flexible["penalty_per_kwh"] = self.price(0.2, 1)
        member |= self.sometimes(0.2, {"flexible_load": flexible})
        return member | ({"contract": self.contract()} if contract else {})

    def contract(self) -> Tables:
        period = self.choice(["day", "month"])
        peak = {"per_kw": self.price(0.1, 0.5) * (30 if period == "month" else 1), "period": period}
        peak |= self.sometimes(0.25 * (period == "month"), {"top_days": 2})
        tiers = [{"up_to_kw": self.number(2, 5), "charge": 0}, {"charge": self.price(1, 6)}]
        tier = {"period": period, "above_kwh": self.number(10, 40), "per_kwh": self.price(0.1, 0.3)}
        return {
            **self.supplier(),
            **self.sometimes(0.3, {"peak_charge": [peak]}),
            **self.sometimes(0.1, {"peak_charge": [{"period": "month", "tiers": tiers}]}),
            **self.sometimes(0.15, {"tier": [tier]}),
        }

    def pv(self) -> Tables:
        peak_kw = self.number(2, 8)
        sun = [max(math.sin((hour - 6) / 12 * math.pi), 0) for hour in self.hours]
        return {"kw": [round(peak_kw * share * self.uniform(0.5, 1), 3) for share in sun]}

    def wind(self) -> Tables:
        return {"kw": [self.number(0, 2) for _ in self.hours]}

    def battery(self) -> Tables:
        soc, kw = self.choice([0, 0.1]), self.number(2, 5)
        return {
            **{"capacity_kwh": self.number(4, 15), "min_soc": soc, "initial_soc": soc},
            **{"max_charge_kw": kw, "max_discharge_kw": kw},
            **dict.fromkeys(["charge_efficiency", "discharge_efficiency"], self.number(0.9, 1)),
            "keep": self.choice(["midnight", "run_end", "never"]),
            **self.sometimes(0.3, {"cost_per_kwh": self.price(0.005, 0.03)}),
            **self.sometimes(0.15, {"min_charge_kw": 0.5, "switch_cost": self.price(0.01, 0.05)}),
        }

    def generator(self) -> Tables:
        return {
            **{"min_kw": self.choice([0, 1]), "max_kw": self.number(2, 5)},
            **{"c1": self.choice([0, self.price(0.005, 0.02)]), "c2": self.price(0.2, 0.6)},
            **self.sometimes(0.4, {"start_cost": self.price(0.1, 0.5), "min_up_hours": 3}),
            **self.sometimes(0.2, {"ramp_kw_per_hour": self.number(0.5, 2)}),
        }

    def ev(self) -> Tables:
        feeds = {"max_discharge_kw": 3, "capacity_kwh": 40, "arrival_soc": 0.4, "min_soc": 0.2}
        return {
            **self._daily("arrive", "depart", self.choice([8, 17, 19]), self.randint(6, 13)),
            **{"energy_kwh": self.number(3, 15), "max_charge_kw": self.choice([3.7, 11])},
            "missed_cost": self.price(1, 5),
            **self.sometimes(0.3, {"charge_efficiency": 0.9}),
            **self.sometimes(0.2, {"min_charge_kw": 1.4}),
            **self.sometimes(0.25, feeds),
            **self.sometimes(0.2, {"known": "on_arrival"}),
        }

    def heat_pump(self) -> Tables:
        mean_c = self.number(-2, 10)
        return {
            **{"max_kw": self.number(2, 4), "cop": 3, "initial_c": 20, "min_c": 20, "max_c": 23},
            "outdoor_c": [mean_c - 4 * math.cos(hour / 12 * math.pi) for hour in self.hours],
            "loss_kw_per_k": self.number(0.1, 0.22),
            "capacity_kwh_per_k": self.number(2, 10),
            "discomfort_cost": self.price(1, 5),
            **self.sometimes(0.2, {"min_kw": 0.8, "min_up_hours": 2}),
        }

    def appliance(self) -> Tables:
        return {
            **self._daily("start", "end", self.choice([6, 12, 18]), self.randint(6, 12)),
            "profile_kw": [self.number(1, 2.5), self.number(0.2, 1)],
            "profile_minutes": 90,
        }

    def task(self) -> Tables:
        hours, kw = self.randint(6, 14), self.number(1, 3)
        energy = {"max_kw": kw, "energy_kwh": round(kw * hours * self.uniform(0.1, 0.5), 3)}
        return self._daily("start", "end", self.randrange(24), hours) | energy

    def _daily(self, first: str, last: str, hour: int, hours: int) -> Tables:
        return {first: f"{hour:02}:00", last: f"{(hour + hours) % 24:02}:00"}
