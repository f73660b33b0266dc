"""Awkward scenarios from a seed, with contracts, meters, household devices and outages."""

from datetime import timedelta

from tests.random_scenarios import Dice, write_scenario

STRATEGIES = ["dmpc", "dmpc", "dmpc", "dda", "none", "rules", "alone", "hindsight"]


def write_random_sites(folder, seed):
    dice = SiteDice(seed)
    clock = dice.clock()
    sites = {f"site{index}": dice.real_site(clock) for index in range(dice.choice([1, 1, 2, 3]))}
    public = {
        "clock": clock,
        "tariff": {
            "settlement": dice.choice(["metered", "metered", "scheduled"]),
            "congestion_rent": dice.choice(["kept", "refunded"]),
        },
        "coordination": {
            "strategy": dice.choice(STRATEGIES),
            "balancing": dice.choice(["utility", "local"]),
            "max_rounds": 40,
        },
    }
    community = {"buy": dice.over_time(0.2, 0.4), "sell": dice.over_time(0, 0.2)}
    public |= dice.choice([{}, {"utility": dice.utility(len(sites))}, {"community": community}])
    if dice.random() < 0.3:
        start, end = dice.moments(clock, 2)
        public["outage"] = [{"start": start, "end": end, "announced": dice.random() < 0.5}]
    return write_scenario(folder, public, sites)


class SiteDice(Dice):
    def clock_time(self):
        return f"{self.choice([0, 1, 2, 3, 5, 22, 23]):02}:{self.choice([0, 0, 20, 30]):02}"

    def moments(self, clock, count):
        minutes = sorted(self.sample(range(clock["steps"] * clock["step_minutes"]), count))
        return [clock["start"] + timedelta(minutes=minute) for minute in minutes]

    def over_time(self, low, high):
        bands = {"daily": {self.clock_time(): self.number(low, high) for _ in range(3)}}
        listed = [self.number(low, high) for _ in range(self.steps)]
        return self.choice([self.number(low, high), bands, listed])

    def real_site(self, clock):
        site = self.site()
        if self.random() < 0.3:
            site["grid"]["max_import_kw"] = self.over_time(0, 3 * self.size_kw)
        site["grid"]["co2_per_kwh"] = self.over_time(0, 0.8)
        for battery in site["battery"]:
            keep = {"keep": self.choice(["midnight", "run_end"]), "keep_soc": 0.6}
            battery |= self.choice([{}, keep, {"keep": "never"}])
        for generator in site["generator"]:
            generator["initial_kw"] = self.maybe(generator["max_kw"])
            generator["running_cost"] = self.maybe(self.kw(0.01, 0.05))
        if self.random() < 0.8:
            site["contract"] = self.contract()
        site["ev"] = self.some("car", lambda: self.car(clock))
        site["heat_pump"] = self.some("heat", self.heat_pump)[:1]
        if clock["step_minutes"] <= 60:
            site["appliance"] = self.some("washer", self.appliance)[:1]
        return site

    def contract(self):
        hours = self.choice([{}, {"start": self.clock_time(), "end": self.clock_time()}])
        charge = {"per_kw": self.number(0.05, 0.5), "period": self.choice(["day", "month"])}
        return {
            "buy": self.over_time(0.05, 0.4),
            "sell": self.over_time(0, 0.15),
            "peak_charge": self.choice([[], [charge | hours | {"initial_kw": self.kw(0, 0.5)}]]),
        }

    def car(self, clock):
        times = self.moments(clock, 4)
        sessions = [
            {"arrive": arrive, "depart": depart, "energy_kwh": self.kw(0.05, 1)}
            for arrive, depart in (times[:2], times[2:])
        ]
        daily = {"arrive": self.clock_time(), "depart": self.clock_time()}
        car = self.choice([{"sessions": sessions}, daily | {"energy_kwh": self.kw(0.1, 2)}])
        to_home = {"max_discharge_kw": self.kw(0.1, 0.5), "discharge_efficiency": 0.9}
        to_home |= {"capacity_kwh": self.kw(2, 5), "arrival_soc": 0.4, "min_soc": 0.2}
        return (
            car
            | self.choice([{}, to_home])
            | {
                "max_charge_kw": self.kw(0.3, 1),
                "min_charge_kw": self.maybe(self.kw(0.05, 0.3)),
                "charge_efficiency": self.choice([1, 0.9]),
                "missed_cost": 2,
                "known": self.choice(["ahead", "on_arrival"]),
            }
        )

    def heat_pump(self):
        return {
            "max_kw": self.kw(0.1, 0.5),
            "cop": self.over_time(2, 4),
            "outdoor_c": self.over_time(-5, 32),
            "loss_kw_per_k": self.kw(0.02, 0.05),
            "capacity_kwh_per_k": self.kw(0.1, 1),
            "initial_c": self.number(18, 24),
            "min_c": self.over_time(18, 21),
            "max_c": 23,
            "discomfort_cost": self.kw(0.02, 0.2),
        } | self.choice([{}, {"max_cooling_kw": self.kw(0.1, 0.3), "cooling_cop": 3}])

    def appliance(self):
        start = self.choice([0, 1, 22])
        return {
            "profile_kw": [self.kw(0, 0.4) for _ in range(self.randint(1, 3))],
            "profile_minutes": self.choice([10, 25]),
            "start": f"{start:02}:00",
            "end": f"{(start + 4) % 24:02}:00",
        }
