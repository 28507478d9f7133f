"""`calibrate fit`: fit a study, and write its result folder."""

import argparse
from pathlib import Path

import calibrate
from calibrate.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="a bundled study, or a study file")
    parser.add_argument("--out", metavar="DIR", help="the result folder (default: results/STUDY)")
    common.add_flags(parser, "force", "set", "free", "starts", "seed", "jobs", "scheduler")
    common.add_flags(parser, "method", "step", "json")


def run(args: argparse.Namespace) -> None:
    from calibrate.report.atomic import safe_name
    from calibrate.report.folder import check_destination
    from calibrate.report.summary import summary
    from calibrate.solvers.methods import choose_method

    study = calibrate.load_study(args.study, fix=common.fixed_values(args), free=common.freed(args))
    folder = Path(args.out or Path("results", safe_name(study.name)))
    method = choose_method(args.method, args.step, study.end)
    check_destination(folder, study, (method.name, method.step), args.force)
    for note in study.notes:
        common.note(f"Note: {note}")
    result = calibrate.fit(
        study, starts=args.starts, method=args.method, step=args.step, **common.work_options(args)
    )
    common.save_and_show(result, folder, summary, args.json, args.force)
