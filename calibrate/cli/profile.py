"""`calibrate profile`: intervals and verdicts by profile likelihood."""

import argparse

import calibrate
from calibrate.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_result_arguments(parser)
    parser.add_argument(
        "--threshold",
        type=str.lower,
        choices=["f", "chi2"],
        default="f",
        help="f (default) allows for few rows; chi2 is the plain likelihood ratio",
    )


def run(args: argparse.Namespace) -> None:
    from calibrate.report.summary import interval_summary

    result = calibrate.load_result(args.result)
    result = calibrate.profile(result, threshold=args.threshold, **common.work_options(args))
    common.save_and_show(result, args.result, interval_summary, args.json)
