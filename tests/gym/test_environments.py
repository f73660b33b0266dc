"""The two environments, and the same policy as a `controller`."""

from copy import deepcopy

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx

from benchmarks.properties.mixes import Mix
from gridaccord import InputError, Scenario
from gridaccord.agents.planning.planner import Planner
from gridaccord.gym import FleetEnv, SiteEnv
from tests.audit import find_faults
from tests.operator.small_fleets import START, battery, outage

GRID = {"max_import_kw": 9, "max_export_kw": 9}
POLICY = """
def follow_the_sun(seen):
    surplus_kw = seen["renewable_kw"][:1] - seen["load_kw"][:1]
    return surplus_kw / 4 + seen["buy_price"][0] * seen["outage"][1]
"""


def street(**public):
    """Two homes for three days, in steps of six hours."""
    home = {
        "grid": GRID,
        "contract": {"buy": [0.1, 0.3, 0.3, 0.4] * 3, "sell": 0.05},
        "critical_load": {"kw": [1, 1, 1, 2] * 3, "forecast": "history"},
        "pv": [{"name": "roof", "kw": [0, 3, 2, 0] * 3, "forecast_error": 0.2, "rated_kw": 9}],
        "battery": battery(12, 4, 0),
    }
    return {
        "clock": {"start": START, "step_minutes": 360, "steps": 12, "horizon_steps": 4},
        "tariff": {"settlement": "metered"},
        "microgrids": {"a": home, "b": deepcopy(home)},
    } | public


def play(env, policy, **reset):
    """Each member's observations, and its total cost."""
    seen, costs = [env.reset(**reset)[0]], dict.fromkeys(env.possible_agents, 0.0)
    while env.agents:
        actions = {name: policy(name, len(seen) - 1, seen[-1][name]) for name in env.agents}
        observations, rewards, *_ = env.step(actions)
        seen.append(observations)
        costs = {name: cost - rewards[name] for name, cost in costs.items()}
    return seen, costs


def idle(name, step, seen):
    return [0]


def test_both_pass_their_libraries_checkers():
    scenario = Scenario.build(street())
    check_env(SiteEnv(scenario, "a", days=1), skip_render_check=True)
    parallel_api_test(FleetEnv(scenario), num_cycles=20)
    parallel_seed_test(lambda: FleetEnv(scenario, ["b"], days=1), num_cycles=3)


def test_a_step_by_hand(tmp_path, monkeypatch):
    """It asks for 4 kW and has room for 2. It needs no solver, and writes nothing."""
    env = FleetEnv(Scenario.build(street()))
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(Planner, "search")
    env.reset()
    seen, rewards, *_ = env.step({"a": [1], "b": [-1]})
    assert rewards == approx({"a": -6 * 3 * 0.1, "b": -6 * 0.1})
    assert (seen["a"]["battery/battery/soc"], seen["a"]["hour"]) == (1, 6)
    assert seen["a"]["buy_price"].tolist() == [0.3, 0.3, 0.4, 0.1]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", range(6))
def test_any_actions_keep_the_physics_and_cost_what_the_run_bills(tmp_path, seed):
    tables, dice = Mix(seed).fleet(), np.random.default_rng(seed)
    for member in tables["microgrids"].values():
        for store in member.get("battery", []):
            store["keep"] = "never"
    scenario = Scenario.build(tables)
    env = FleetEnv(scenario)
    _, costs = play(env, lambda name, *_: dice.uniform(-1.2, 1.2, len(env.action_names[name])))
    run = env.run(tmp_path / "run")
    billed = {name: own["cost"] for name, own in run.summary["microgrids"].items()}
    assert costs == approx(billed, abs=1e-3)
    faults = find_faults(scenario.save(tmp_path / "in").parent, run.folder, {})
    # No round was held, and a policy may leave a car that can feed fuller than it asked.
    feeds = [
        n for n, own in tables["microgrids"].items() if "capacity_kwh" in own.get("ev", [{}])[0]
    ]
    allowed = ("operator: plans out of turn", *(f"{name}: ev: energy gained" for name in feeds))
    assert [fault for fault in faults if not fault.startswith(allowed)] == []


def shares_of(run, env, name, tables):
    """A run's powers as actions."""
    rows, columns = run.microgrid(name), []
    for key in env.action_names[name]:
        kind, _, device = key.partition(".")
        spec = tables["microgrids"][name][kind][0]
        drawn = sum(rows.get(f"{device}.{c}_kw", 0) for c in ("charge", "task"))
        fed = sum(rows.get(f"{device}.{c}_kw", 0) for c in ("discharge", "generator"))
        most_kw = spec.get("max_charge_kw") or spec.get("max_kw") or max(spec["profile_kw"])
        columns.append(drawn / most_kw - fed / spec.get("max_discharge_kw", most_kw))
    return np.array(columns).T


@pytest.mark.parametrize("seed", range(3))
def test_the_powers_of_dmpc_give_its_cost(tmp_path, seed):
    mix = Mix(seed)
    tables = mix.scenario(1)
    home = tables["microgrids"]["m0"]
    for kind in ("battery", "ev", "heat_pump", "generator", "appliance", "task"):
        home[kind] = [{"name": kind, **getattr(mix, kind)()}]
    home["appliance"][0]["profile_minutes"] = 60 * mix.step_hours
    home["grid"]["max_import_kw"] = 30
    home["critical_load"]["forecast_error"] = 0.1
    home.pop("flexible_load", None)
    scenario = Scenario.build(tables).change({"coordination.balancing": "shared"})
    run, env = scenario.simulate(tmp_path, processes=False), FleetEnv(scenario)
    actions = shares_of(run, env, "m0", tables)
    _, costs = play(env, lambda name, step, seen: actions[step])
    assert costs["m0"] == approx(run.summary["total_cost"], abs=1e-3)


def test_an_observation_holds_nothing_of_the_future_or_of_another_member():
    def seen_by_a(change, members):
        tables = street()
        tables["microgrids"]["a"]["pv"][0] = {"name": "roof", "kw": [2] * 12, "forecast": "history"}
        tables["microgrids"]["a"]["contract"]["published_at"] = "13:00"
        change(tables["microgrids"])
        seen, _ = play(FleetEnv(Scenario.build(tables), members), idle)
        return [{key: own.tolist() for key, own in each["a"].items()} for each in seen]

    def from_step_6(homes):
        homes["a"]["critical_load"]["kw"][6:] = homes["a"]["pv"][0]["kw"][6:] = [5] * 6
        homes["a"]["contract"]["buy"][8:] = [5] * 4

    def of_b(homes):
        homes["b"] |= {"critical_load": {"kw": 7}, "contract": {"buy": 9}}

    for members in (["a"], None):
        usual, later = seen_by_a(lambda homes: None, members), seen_by_a(from_step_6, members)
        assert later[:6] == usual[:6] and later[6] != usual[6]
        assert seen_by_a(of_b, members) == usual


def test_the_others_plan_around_it(tmp_path):
    """Its full charging leaves the neighbour 1 kW, which would otherwise charge too."""
    scenario = Scenario.build(street(utility={"max_kw": 4, "min_kw": -50}))
    env = SiteEnv(scenario.change({"coordination.balancing": "shared", "b.pv": []}), "a")
    env.reset()
    env.step([1])
    run = env.run(tmp_path)
    assert run.bills["import_kw"].tolist() == approx([3, 1], abs=0.01)
    assert run.steps["congestion_price"].iloc[0] > 0


def test_an_episode_of_some_days_becomes_a_run_with_a_report(tmp_path):
    env = FleetEnv(Scenario.build(street()), days=1)
    seen, costs = play(env, idle, seed=3, options={"start_day": "2024-06-04"})
    run = env.run(tmp_path)
    assert (run.summary["steps"], run.summary["seed"], run.problems) == (4, 3, [])
    assert str(run.steps.index[0]).startswith("2024-06-04 00:00")
    assert run.summary["total_cost"] == approx(sum(costs.values()))
    assert "A policy, and no plan, ran the devices of a, b" in run.write_report().read_text()
    other, _ = play(env, idle, seed=4, options={"start_day": 1})
    assert (other[0]["a"]["renewable_kw"] != seen[0]["a"]["renewable_kw"]).any()


def test_in_an_outage_its_wishes_give_way_before_load_is_shed(tmp_path):
    tables = street(outage=outage(6, 12, False))
    env = FleetEnv(Scenario.build(tables).change({"b.pv": []}))
    seen, _ = play(env, lambda name, step, seen: [step == 1 and name == "a"])
    assert [each["a"]["outage"].tolist() for each in seen[:2]] == [[0, 0, 0, 0], [1, 0, 0, 0]]
    rows = env.run(tmp_path).microgrid("a")
    assert rows[["charge_kw", "unserved_kw"]].iloc[1].tolist() == approx([2, 0])


@pytest.mark.parametrize("action", [[0, 0], 0.5, [[0]], [np.nan], [np.inf], "full", None])
def test_a_bad_action_is_refused_and_the_episode_goes_on(action):
    env = SiteEnv(Scenario.build(street()).change({"microgrids": ["a"]}), "a")
    env.reset()
    with pytest.raises(InputError, match=r"1 finite number from -1 to 1, for battery\.battery"):
        env.step(action)
    assert env.step([0])[1] == approx(-0.6)


def test_other_misuse_is_refused():
    scenario = Scenario.build(street())
    env = FleetEnv(scenario)
    for call, words in [
        (lambda: env.step({"a": [0], "b": [0]}), "call reset"),
        (lambda: env.run(), "no step yet"),
        (lambda: env.reset(options={"start_day": 3}), "2024-06-03 to 2024-06-05"),
        (lambda: env.reset(options={"day": 1}), "start_day"),
        (lambda: env.reset() and env.step({"a": [0]}), "an action for each"),
        (lambda: SiteEnv(scenario, "c"), "'c' is no member"),
        (lambda: SiteEnv(scenario, "a", days=4), "from 1 to 3"),
        (lambda: SiteEnv(scenario.change({"a.battery": []}), "a"), "no device to control"),
    ]:
        with pytest.raises(InputError, match=words):
            call()


def test_a_controller_in_real_processes_costs_what_it_did_in_the_environment(tmp_path):
    scenario = Scenario.build(
        street(utility={"a1": 0.01, "a2": 0.02, "min_kw": -50}, outage=outage(12, 18, True))
    )
    (file := tmp_path / "policy.py").write_text(POLICY)
    exec(POLICY, defined := {})
    env = FleetEnv(scenario, ["a"])
    _, costs = play(env, lambda name, step, seen: defined["follow_the_sun"](seen))
    controlled = scenario.change({"a.controller": f"{file}:follow_the_sun"})
    controlled.simulate(tmp_path / "run", steps=5)
    run = controlled.simulate(tmp_path / "run", resume=True)
    assert run.summary["microgrids"]["a"]["cost"] == approx(costs["a"])
    assert run.summary["microgrids"] == env.run(tmp_path / "env").summary["microgrids"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return 1 / 0", r"controller: failed at step 0 \(.*policy.py, line 1: ZeroDivisionError"),
        ("return [0, 1]", r"controller: its action at step 0 is \[0, 1\]"),
    ],
)
def test_a_faulty_controller_is_named(tmp_path, body, words):
    (file := tmp_path / "policy.py").write_text(f"def act(seen): {body}")
    scenario = Scenario.build(street()).change({"a.controller": f"{file}:act"})
    with pytest.raises(InputError, match=words):
        scenario.simulate(tmp_path / "run", processes=False)
