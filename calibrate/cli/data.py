"""`calibrate data FILE`: print what the reader understood."""

import argparse
import sys

from calibrate.cli.reader_options import add_reader_options, reader_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, text, Excel, ODS or JSON, packed or not")
    add_reader_options(parser)
    parser.add_argument(
        "--counts",
        choices=["level", "new", "cumulative"],
        help="what the column holds, for --weekly (default: judged from its name and shape)",
    )


def run(args: argparse.Namespace) -> None:
    from calibrate.data import format_time, read_series
    from calibrate.data.series import format_number

    frame = read_series(args.file, args.value, counts=args.counts, **reader_options(args))
    for note in frame.attrs["notes"]:
        print(f"Note: {note}", file=sys.stderr)
    print("time,value")
    for time, value in zip(frame["time"], frame["value"], strict=True):
        number = time.toordinal() if hasattr(time, "toordinal") else time
        print(f"{format_time(number, frame.attrs['kind'])},{format_number(value)}")
