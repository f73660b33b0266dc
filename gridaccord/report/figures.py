"""A run's figures, by name."""

from pathlib import Path

from matplotlib.figure import Figure

from gridaccord.errors import InputError
from gridaccord.report import feeder_figures, feeder_map, operator_figures
from gridaccord.report.device_figures import draw_devices, drawn_devices
from gridaccord.report.dispatch import DispatchCanvas, fleet_dispatch, labels_of, read_dispatches
from gridaccord.report.style import export_figure, figure_style
from gridaccord.report.time_axis import Bins
from gridaccord.report.trace_figure import draw_trace, traced_window
from gridaccord.results.run import RunResults
from gridaccord.wording import listed

# A week of quarter-hours, with a clock change. More would be finer than print can show.
MOST_POINTS = 676
DISPATCH = "dispatch_"
DEVICES = "devices_"
MARKET_FIGURES = {
    "prices": operator_figures.draw_prices,
    "generation": operator_figures.draw_generation,
    "convergence": operator_figures.draw_convergence,
    "rounds": operator_figures.draw_rounds,
    "trace": draw_trace,
}
FEEDER_FIGURES = {
    "feeder": feeder_map.draw_map,
    "feeder_limits": feeder_figures.draw_limits,
    "local_prices": feeder_figures.draw_local_prices,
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
    """The figures for which this run has something to show."""
    span, run, summary = shown_steps(results, span), results.gathered, results.summary
    if not span:
        return []
    # One central model has no iteration to show, and nor has a strategy that seeks nothing.
    seeks = summary["strategy"] not in ("rules", "alone") and summary["windows"] > 0
    iterates = seeks and summary["private"]
    shown = {
        "fleet": len(results.microgrids) > 1 and summary["complete"],
        **{DISPATCH + name: True for name in results.microgrids},
        **{DEVICES + name: bool(drawn_devices(run, name)) for name in results.microgrids},
        **dict.fromkeys(FEEDER_FIGURES, run.feeder is not None),
        "prices": bool(run.steps.numbers("base_price").any()),
        "generation": True,
        "convergence": seeks,
        "rounds": iterates and operator_figures.longest_window(results, span) is not None,
        "trace": iterates and traced_window(results, span) is not None,
    }
    return [name for name, is_shown in shown.items() if is_shown]


def draw_figure(results: RunResults, name: str, span: range | None = None) -> Figure:
    """A new figure of all finished steps, or of those in `span`."""
    names = figure_names(results, span)
    if name not in names:
        choices = listed(names, 12) or "none, since no step has finished"
        raise InputError(f"this run has no figure {name!r}; it has {choices}")
    return draw_known_figure(results, name, shown_steps(results, span))


def draw_known_figure(results: RunResults, name: str, span: range) -> Figure:
    """One of `figure_names`, which takes too long to ask for each member of a large fleet."""
    run, bins = results.gathered, Bins.fitting(results.clock, span, MOST_POINTS)
    with figure_style():
        if name in MARKET_FIGURES:
            return MARKET_FIGURES[name](results, bins)
        if name in FEEDER_FIGURES and run.feeder:
            return FEEDER_FIGURES[name](run.feeder, bins)
        if name.startswith(DEVICES):
            return draw_devices(run, name.removeprefix(DEVICES), bins)
        members = results.microgrids if name == "fleet" else [name.removeprefix(DISPATCH)]
        dispatches = list(read_dispatches(run, members).values())
        dispatch = fleet_dispatch(dispatches) if name == "fleet" else dispatches[0]
        canvas = DispatchCanvas(bins, labels_of([dispatch]), with_storage=bool(dispatch.stored_kwh))
        return canvas.draw(dispatch)


def export_figures(
    results: RunResults, folder: Path, suffix: str, span: range | None = None
) -> set[str]:
    """Write every figure as a file. Return the characters that the files cannot show."""
    lacking: set[str] = set()
    for name in figure_names(results, span):
        figure = draw_known_figure(results, name, shown_steps(results, span))
        lacking |= export_figure(figure, folder / f"{name}.{suffix}")
    return lacking
