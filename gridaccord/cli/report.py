"""`gridaccord report`: rebuild the summary and the report from the folders at hand."""

import argparse
import re
import sys
from pathlib import Path

from gridaccord.errors import InputError
from gridaccord.report.build import write_run_report
from gridaccord.report.figures import export_figures
from gridaccord.results.calendar import read_day, week_from
from gridaccord.results.gather import descend
from gridaccord.results.run import RunResults
from gridaccord.results.summary import save_summary
from gridaccord.store.files import writing_to
from gridaccord.view.closing import print_summary
from gridaccord.view.output import say
from gridaccord.wording import listed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders",
        nargs="+",
        type=Path,
        metavar="RUN_DIR",
        help="a run's folders from one or several machines, or one study's folder; "
        "the files are written into the first",
    )
    parser.add_argument(
        "--figures",
        choices=["svg", "pdf", "png"],
        help="also write each figure as a file, into figures/",
    )
    stretch = parser.add_mutually_exclusive_group()
    stretch.add_argument(
        "--week",
        type=read_day,
        metavar="DATE",
        help="draw the seven days from this local date, into week-DATE.html",
    )
    stretch.add_argument(
        "--span",
        type=_span,
        metavar="FIRST:END",
        help="draw only the steps from FIRST up to but not including END",
    )


def _span(text: str) -> range:
    match = re.fullmatch(r"([0-9]{1,9}):([0-9]{1,9})", text)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is no span of steps; write it like 24:48")
    return range(int(match[1]), int(match[2]))


def run(arguments: argparse.Namespace) -> None:
    folders = [descend(folder) for folder in arguments.folders]
    studies = [folder for folder in folders if (folder / "study.json").is_file()]
    week = f"week-{arguments.week}" if arguments.week else ""
    figures = folders[0] / "figures" / week
    with writing_to(folders[0]):
        if studies:
            report, lacking = _study_report(arguments, studies[0])
        else:
            report, lacking = _run_report(arguments, folders, figures, f"{week or 'report'}.html")
    say(f"Report: {report}")
    if arguments.figures and figures.is_dir():
        say(f"Figures: {figures}")
    if lacking:
        say(
            f"warning: no installed font has {listed(sorted(lacking), 12)}, so the figures show "
            "boxes there; use --figures svg, or install a font that has them",
            sys.stderr,
        )


def _study_report(arguments: argparse.Namespace, study: Path) -> tuple[Path, set[str]]:
    if len(arguments.folders) > 1:
        raise InputError(f"{study}: this is a study's folder; give it alone")
    for flag in ("span", "week"):
        if getattr(arguments, flag) is not None:
            raise InputError(f"{study}: --{flag} is for runs; give one of this study's run folders")
    from gridaccord.studies.outcomes import read_outcomes
    from gridaccord.studies.report import write_results

    return write_results(read_outcomes(study), arguments.figures)


def _run_report(
    arguments: argparse.Namespace, folders: list[Path], figures: Path, file: str
) -> tuple[Path, set[str]]:
    """The report, and the characters that its exported figures cannot show."""
    results = RunResults.open(*folders)
    span = week_from(results, arguments.week) if arguments.week else arguments.span
    report = write_run_report(results, span, file)
    save_summary(results.summary, folders[0])
    lacking = (
        export_figures(results, figures, arguments.figures, span) if arguments.figures else set()
    )
    print_summary(results.summary, folders[0])
    return report, lacking
