"""Distributed model-predictive scheduling of microgrids that keep their data private."""

from importlib import import_module
from typing import TYPE_CHECKING

from gridaccord.errors import InputError, RunError
from gridaccord.version import VERSION

__version__ = VERSION
__all__ = ["ForecastRequest", "InputError", "Run", "RunError", "Scenario"]

if TYPE_CHECKING:
    from gridaccord.agents.forecaster import ForecastRequest
    from gridaccord.api.run import Run
    from gridaccord.api.scenario import Scenario
else:
    # Loaded on first use: the operator imports this package too, and must stay light.
    _HOMES = {"ForecastRequest": "agents.forecaster", "Run": "api.run", "Scenario": "api.scenario"}

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        import_module(f"{__name__}.launch.system").require_posix(f"gridaccord.{name}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
