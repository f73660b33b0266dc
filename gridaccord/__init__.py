"""Distributed model-predictive scheduling of microgrids that keep their data private."""

from gridaccord.version import VERSION

__version__ = VERSION
__all__ = ["ForecastRequest", "InputError", "Run", "RunError", "Scenario"]

# Not typing's own: until the command line has started, Ctrl-C would break into that import.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from gridaccord.agents.forecaster import ForecastRequest
    from gridaccord.api.run import Run
    from gridaccord.api.scenario import Scenario
    from gridaccord.errors import InputError, RunError
else:
    # Loaded on first use: the operator imports this package too, and must stay light.
    _HOMES = {
        "ForecastRequest": "agents.forecaster",
        "InputError": "errors",
        "Run": "api.run",
        "RunError": "errors",
        "Scenario": "api.scenario",
    }

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if _HOMES[name].startswith("api."):
            import_module(f"{__name__}.launch.system").require_posix(f"gridaccord.{name}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
