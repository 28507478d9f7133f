"""`calibrate forecast`: add a forecast to a result, and with --backtest its scores in the past."""

import argparse
from typing import TYPE_CHECKING, Any

import calibrate
from calibrate.cli import common
from calibrate.errors import InputError

if TYPE_CHECKING:
    from calibrate.report.blocks import Block


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_result_arguments(parser)
    parser.add_argument(
        "--horizon",
        type=int,
        required=True,
        metavar="N",
        help="reporting periods after the last row: days for a daily series, weeks for a weekly "
        "one, calendar months for a monthly one, years for a yearly one",
    )
    parser.add_argument(
        "--samples",
        type=int,
        metavar="N",
        help="refits behind the bands (default: 500, and 100 at each origin of a backtest)",
    )
    parser.add_argument(
        "--hold-knots",
        action="store_true",
        help="keep a parameter with knots at its last value (default: a random walk from there)",
    )
    past = parser.add_argument_group("scores on past windows")
    past.add_argument(
        "--backtest",
        action="store_true",
        help="also refit and forecast at earlier origins, and score that against a flat baseline "
        "and against alpha = 1",
    )
    past.add_argument("--origins", type=int, metavar="N", help="how many, at most (default: 8)")
    past.add_argument("--starts", type=int, metavar="N", help="starting points of each search")


def run(args: argparse.Namespace) -> None:
    from calibrate.report.sections import backtest, forecast

    def given(*names: str) -> dict[str, Any]:
        return {name: vars(args)[name] for name in names if vars(args)[name] is not None}

    def summary(result: "calibrate.Result") -> list["Block"]:
        return [*forecast.summary(result), *(backtest.summary(result) if args.backtest else [])]

    past = given("origins", "starts")
    if past and not args.backtest:
        raise InputError(f"--{next(iter(past))} belongs to a backtest. Add --backtest.")
    result = calibrate.load_result(args.result)
    options = {"hold_knots": args.hold_knots, **given("samples"), **common.work_options(args)}
    if args.backtest:
        result = calibrate.backtest(result, args.horizon, **past, **options)
    result = calibrate.forecast(result, args.horizon, **options)
    common.save_and_show(result, args.result, summary, args.json)
