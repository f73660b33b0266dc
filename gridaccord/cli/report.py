"""`gridaccord report`: rebuild the summary and the report from the folders at hand."""

import argparse
import re
import sys
from pathlib import Path

from gridaccord.errors import InputError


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
        "--figures", choices=["svg", "pdf"], help="also write each figure as a file, into figures/"
    )
    parser.add_argument(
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


def run(arguments: argparse.Namespace) -> int:
    from gridaccord.view.output import PlainLog

    studies = [folder for folder in arguments.folders if (folder / "study.json").is_file()]
    report = _study_report(arguments, studies[0]) if studies else _run_report(arguments)
    log = PlainLog(sys.stdout)
    log.write(f"Report: {report}")
    if arguments.figures and (report.parent / "figures").is_dir():
        log.write(f"Figures: {report.parent / 'figures'}")
    return 0


def _study_report(arguments: argparse.Namespace, study: Path) -> Path:
    if len(arguments.folders) > 1:
        raise InputError(f"{study}: this is a study's folder; give it alone")
    if arguments.span is not None:
        raise InputError(f"{study}: --span is for runs; give one of this study's run folders")
    from gridaccord.studies.report import write_study_report

    return write_study_report(study, figure_format=arguments.figures)


def _run_report(arguments: argparse.Namespace) -> Path:
    from gridaccord.report.build import write_run_report
    from gridaccord.report.figures import export_figures
    from gridaccord.results.run import RunResults
    from gridaccord.results.summary import save_summary
    from gridaccord.view.closing import print_summary

    results = RunResults.open(*arguments.folders)
    report = write_run_report(results, arguments.span)
    save_summary(results.summary, results.folders[0])
    if arguments.figures:
        export_figures(results, arguments.figures, arguments.span)
    print_summary(results.summary, results.folders[0])
    return report
