"""`calibrate bootstrap`: intervals and bands by refitting simulated data."""

import argparse

import calibrate
from calibrate.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_result_arguments(parser)
    parser.add_argument(
        "--samples", type=int, default=500, metavar="N", help="refits (default: 500)"
    )


def run(args: argparse.Namespace) -> None:
    from calibrate.report.summary import interval_summary

    result = calibrate.load_result(args.result)
    result = calibrate.bootstrap(result, samples=args.samples, **common.work_options(args))
    common.save_and_show(result, args.result, interval_summary, args.json)
