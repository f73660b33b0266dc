"""A run's figures, by name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from gridaccord.errors import InputError
from gridaccord.report import feeder_figures, feeder_map, operator_figures
from gridaccord.report.device_figures import draw_devices, drawn_devices
from gridaccord.report.dispatch import draw_dispatch
from gridaccord.report.operator_figures import longest_window
from gridaccord.report.style import export_figure, figure_style
from gridaccord.report.time_axis import Bins
from gridaccord.report.trace_figure import draw_trace, traced_window
from gridaccord.results.run import RunResults
from gridaccord.wording import listed

# A week of quarter-hours, with a clock change. More would be finer than print can show.
MOST_POINTS = 676
DISPATCH = "dispatch_"
DEVICES = "devices_"
Drawers = dict[str, Callable[[], Figure]]


def shown_steps(run: RunResults, span: range | None) -> range:
    finished = len(run.steps)
    if span is None:
        return range(finished)
    if not 0 <= span.start < span.stop <= finished or span.step != 1:
        raise InputError(
            f"{run.folder}: the span {span.start}:{span.stop} is not a stretch of this "
            f"run's finished steps; choose one within 0:{finished}"
        )
    return span


def run_figures(run: RunResults, span: range | None = None) -> Drawers:
    """What draws each figure that this run can show, of all finished steps or of `span`."""
    span, summary = shown_steps(run, span), run.summary
    if not span:
        return {}
    names, found = run.microgrids, {}
    if len(names) > 1 and summary["complete"]:
        found["fleet"] = partial(draw_dispatch, run, names)
    found |= {DISPATCH + name: partial(draw_dispatch, run, [name]) for name in names}
    found |= {DEVICES + n: partial(draw_devices, run, n) for n in names if drawn_devices(run, n)}
    if run.feeder:
        found["feeder"] = partial(feeder_map.draw_map, run.feeder)
        found["feeder_limits"] = partial(feeder_figures.draw_limits, run.feeder)
        found["local_prices"] = partial(feeder_figures.draw_local_prices, run.feeder)
    if run.steps.numbers("base_price").any():
        found["prices"] = partial(operator_figures.draw_prices, run)
    found["generation"] = partial(operator_figures.draw_generation, run)
    # One central model has no iteration to show, and nor has a strategy that seeks nothing.
    if summary["strategy"] not in ("rules", "alone") and summary["windows"]:
        found["convergence"] = partial(operator_figures.draw_convergence, run)
        if summary["private"] and (step := longest_window(run, span)) is not None:
            found["rounds"] = partial(operator_figures.draw_rounds, run, step)
        if summary["private"] and (step := traced_window(run, span)) is not None:
            found["trace"] = partial(draw_trace, run, step)
    bins = Bins.fitting(run.clock, span, MOST_POINTS)
    return {name: figure_style()(partial(draw, bins)) for name, draw in found.items()}


def draw_figure(run: RunResults, name: str, span: range | None = None) -> Figure:
    figures = run_figures(run, span)
    if name not in figures:
        choices = listed(list(figures), 12) or "none, since no step has finished"
        raise InputError(f"this run has no figure {name!r}; it has {choices}")
    return figures[name]()


def export_figures(
    run: RunResults, folder: Path, suffix: str, span: range | None = None
) -> set[str]:
    """Write every figure as a file. Return the characters that the files cannot show."""
    lacking: set[str] = set()
    for name, draw in run_figures(run, span).items():
        lacking |= export_figure(draw(), folder / f"{name}.{suffix}")
    return lacking
