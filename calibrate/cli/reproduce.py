"""`calibrate reproduce`: each published figure beside ours, and the papers' plots."""

import argparse

import calibrate
from calibrate.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paper",
        nargs="?",
        metavar="PAPER",
        help="hbv, masks, world_iraq or rotavirus (default: all four)",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        default="results/reproduce",
        help="the folder for the page (default: %(default)s)",
    )
    common.add_flags(parser, "starts", "seed", "jobs", "json")


def run(args: argparse.Namespace) -> None:
    from calibrate.papers.page import summary
    from calibrate.report.terminal import show

    checked = calibrate.reproduce(
        args.paper, args.out, seed=args.seed, jobs=args.jobs, starts=args.starts, progress=True
    )
    if args.json:
        common.print_json(checked.to_dict())
    else:
        show(summary(checked.claims))
    common.note_report(args.out)
