"""The yardstick: every microgrid's devices in one model. It is NOT PRIVATE."""

from gridaccord.central.planner import CentralPlanner

__all__ = ["CentralPlanner"]
