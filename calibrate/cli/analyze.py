"""`calibrate analyze`: R0, the equilibria and their stability."""

import argparse

import calibrate
from calibrate.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar="STUDY|RESULT", help="a study, or a folder that `fit` wrote"
    )
    common.add_flags(parser, "set", "json")


def run(args: argparse.Namespace) -> None:
    from calibrate.report.sections.stability import analysis_summary
    from calibrate.report.terminal import show

    analysis = calibrate.analyze(common.study_or_result(args.study), common.fixed_values(args))
    if args.json:
        common.print_json(analysis.to_dict())
    else:
        show(analysis_summary(analysis))
