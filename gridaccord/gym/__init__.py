"""A scenario as an environment of Gymnasium or PettingZoo. docs/stepping.md describes them."""

from importlib.util import find_spec

if not (find_spec("gymnasium") and find_spec("pettingzoo")):
    raise ImportError(
        "gridaccord.gym needs an extra: in gridaccord's checkout, pip install '.[rl]'"
    )

from gridaccord.gym.fleet import FleetEnv
from gridaccord.gym.site import SiteEnv

__all__ = ["FleetEnv", "SiteEnv"]
