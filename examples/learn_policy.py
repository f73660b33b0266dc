"""Improve a battery's policy with numpy alone, by the cross-entropy method.

Usage: python examples/learn_policy.py [GENERATIONS]
"""

import sys
from pathlib import Path

import numpy as np

from gridaccord.gym import SiteEnv

env = SiteEnv(Path(__file__).parent / "home", "home")


def policy(weights, seen):
    surplus_kw = seen["renewable_kw"] - seen["load_kw"]
    is_cheap = seen["buy_price"][0] == seen["buy_price"].min()
    features = [surplus_kw[0], is_cheap, is_cheap * surplus_kw.mean(), 1]
    return [weights @ features]


def cost(weights):
    (seen, _), total, ended = env.reset(), 0.0, False
    while not ended:
        seen, reward, ended, _, _ = env.step(policy(weights, seen))
        total -= reward
    return total


dice, mean, spread = np.random.default_rng(0), np.zeros(4), np.full(4, 0.2)
print(f"idle battery: {cost(mean):.2f}")
for generation in range(int(sys.argv[1]) if len(sys.argv) > 1 else 12):
    tried = dice.normal(mean, spread, (20, len(mean)))
    best = np.array(sorted(tried, key=cost)[:5])
    mean, spread = best.mean(axis=0), best.std(axis=0) + 0.01
    print(f"generation {generation + 1}: {cost(mean):.2f}")
