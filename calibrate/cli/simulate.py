"""`calibrate simulate`: the states of a study or a result, as CSV."""

import argparse

import calibrate
from calibrate.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar="STUDY|RESULT", help="a study, or a folder that `fit` wrote"
    )
    parser.add_argument("--times", required=True, metavar="0,1,2.5", help="counted from the start")
    parser.add_argument(
        "--rtol", type=float, default=1e-6, help="of each state's maximum (default: 1e-6)"
    )
    common.add_flags(parser, "set", "method", "step")


def run(args: argparse.Namespace) -> None:
    from calibrate.report.tables import csv_text

    frame = calibrate.simulate(
        common.study_or_result(args.study),
        common.numbers(args.times, "--times"),
        common.fixed_values(args),
        rtol=args.rtol,
        method=args.method,
        step=args.step,
    )
    print(csv_text(["t", *frame.columns], frame.itertuples()), end="")
