"""A run's figures, by name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from gridaccord.errors import InputError
from gridaccord.report import feeder_figures, feeder_map, operator_figures
from gridaccord.report.device_figures import draw_devices, drawn_devices
from gridaccord.report.dispatch import draw_dispatch
from gridaccord.report.panels import stacked
from gridaccord.report.style import export_figure, figure_style
from gridaccord.report.time_axis import MOST_POINTS, Bins
from gridaccord.report.trace_figure import draw_trace
from gridaccord.results.run import RunResults
from gridaccord.wording import listed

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


def run_figures(run: RunResults, span: range | None = None, points: int = MOST_POINTS) -> Drawers:
    """What draws each figure that this run can show, of all finished steps or of `span`."""
    span, summary = shown_steps(run, span), run.summary
    if not span:
        return {}
    names, bins, found = run.microgrids, Bins.fitting(run.clock, span, points), Drawers()

    def add(name: str, draw: Callable[..., None], *shown: object) -> None:
        found[name] = partial(stacked, partial(draw, *shown), bins)

    if len(names) > 1 and summary["complete"]:
        add("fleet", draw_dispatch, run, names)
    for name in names:
        add(DISPATCH + name, draw_dispatch, run, [name])
    for name in filter(partial(drawn_devices, run), names):
        add(DEVICES + name, draw_devices, run, name)
    if run.feeder:
        found["feeder"] = partial(feeder_map.draw_map, run.feeder, bins)
        add("feeder_limits", feeder_figures.draw_limits, run.feeder)
        add("local_prices", feeder_figures.draw_local_prices, run.feeder)
    if run.steps.numbers("base_price").any():
        add("prices", operator_figures.draw_prices, run)
    add("generation", operator_figures.draw_generation, run)
    # One central model has no iteration to show, and nor has a strategy that seeks nothing.
    if summary["strategy"] not in ("rules", "alone") and summary["windows"]:
        add("convergence", operator_figures.draw_convergence, run)
        longest = span.start + int(run.steps.numbers("rounds")[span].argmax())
        if summary["private"] and operator_figures.changing_rounds(run, longest).any():
            add("rounds", operator_figures.draw_rounds, run, longest)
        if summary["private"] and longest in run.trace_table.numbers("step"):
            add("trace", draw_trace, run, longest)
    return {name: figure_style()(draw) for name, draw in found.items()}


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
