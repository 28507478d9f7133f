"""The sizes past which a file is refused, set well above any real use."""

from calibrate.errors import InputError

MEGABYTE = 1_000_000

FILE_BYTES = 1_000 * MEGABYTE  # packed or unpacked
JSON_BYTES = 250 * MEGABYTE  # JSON is held whole in memory, at several times its size
WORKBOOK_CELLS = 20_000_000  # the rectangle from the first cell to the last
LINE_CHARACTERS = 2_000_000
ROWS = 10_000_000
COLUMNS = 20_000
CELLS = 300_000_000
DATED_CELLS = 30_000_000  # with a column a date, every cell is a value to be read


def check_size(name: str, amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        shown = f"{limit // MEGABYTE:,} MB" if unit == "bytes" else f"{limit:,} {unit}"
        raise InputError(
            f"{name} is over the limit of {shown}. "
            "Save the rows and columns that you need as a smaller file."
        )
