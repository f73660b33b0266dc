"""A run's figures, by name."""

from pathlib import Path

from matplotlib.figure import Figure

from gridaccord.errors import InputError
from gridaccord.report import operator_figures
from gridaccord.report.dispatch import DispatchCanvas, fleet_dispatch, labels_of, read_dispatches
from gridaccord.report.style import export_figure, figure_style
from gridaccord.report.time_axis import Bins
from gridaccord.results.run import RunResults
from gridaccord.wording import listed

# A week of quarter-hours. More steps than this would be finer than print can show.
MOST_POINTS = 672
DISPATCH = "dispatch_"
MARKET_FIGURES = {
    "prices": operator_figures.draw_prices,
    "generation": operator_figures.draw_generation,
    "convergence": operator_figures.draw_convergence,
    "rounds": operator_figures.draw_rounds,
}


def shown_steps(results: RunResults, span: range | None) -> range:
    finished = len(results.gathered.steps)
    if span is None:
        return range(finished)
    if not 0 <= span.start < span.stop <= finished or span.step != 1:
        raise InputError(
            f"{results.folders[0]}: the span {span.start}:{span.stop} is not a stretch of this "
            f"run's finished steps; choose one within 0:{finished}"
        )
    return span


def figure_names(results: RunResults, span: range | None = None) -> list[str]:
    """`fleet`, `dispatch_NAME`, `prices`, `generation`, `convergence` and `rounds`, where known."""
    span = shown_steps(results, span)
    if not span:
        return []
    names = ["fleet", *(DISPATCH + name for name in results.microgrids), *MARKET_FIGURES]
    if len(results.microgrids) == 1 or not results.summary["complete"]:
        names.remove("fleet")
    # One central model has no iteration to show.
    if not results.summary["private"] or operator_figures.longest_window(results, span) is None:
        names.remove("rounds")
    return names


def draw_figure(results: RunResults, name: str, span: range | None = None) -> Figure:
    """A new figure of all finished steps, or of those in `span`."""
    names = figure_names(results, span)
    if name not in names:
        choices = listed(names, 12) or "none, since no step has finished"
        raise InputError(f"this run has no figure {name!r}; it has {choices}")
    bins = Bins.fitting(results.clock, shown_steps(results, span), MOST_POINTS)
    with figure_style():
        if name in MARKET_FIGURES:
            return MARKET_FIGURES[name](results, bins)
        members = results.microgrids if name == "fleet" else [name.removeprefix(DISPATCH)]
        dispatches = list(read_dispatches(results.gathered, members).values())
        dispatch = fleet_dispatch(dispatches) if name == "fleet" else dispatches[0]
        canvas = DispatchCanvas(bins, labels_of([dispatch]), with_storage=bool(dispatch.stored_kwh))
        return canvas.draw(dispatch)


def export_figures(results: RunResults, suffix: str, span: range | None = None) -> Path:
    """Write every figure as SVG or PDF, and return their folder."""
    folder = results.folders[0] / "figures"
    for name in figure_names(results, span):
        export_figure(draw_figure(results, name, span), folder / f"{name}.{suffix}")
    return folder
