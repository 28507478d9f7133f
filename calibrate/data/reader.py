"""A clean CSV file or a DataFrame as a Series."""

import datetime
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from calibrate.data.options import ReadOptions
from calibrate.data.series import DATED_KINDS, Kind, Series
from calibrate.data.words import fold
from calibrate.errors import InputError, suggest


@dataclass
class Table:
    name: str
    columns: tuple[str, ...]
    frame: pd.DataFrame

    def has_column(self, name: str) -> bool:
        return fold(name) in map(fold, self.columns)


def read_table(source: str | Path | pd.DataFrame, options: ReadOptions) -> Table:
    if isinstance(source, pd.DataFrame):
        return Table("the DataFrame", tuple(source.columns), source)
    if not Path(source).is_file():
        raise InputError(f"There is no file {source}.")
    frame = pd.read_csv(source)
    return Table(Path(source).name, tuple(frame.columns), frame)


def parse_time(value: str | datetime.date | float, kind: Kind) -> float:
    return float(pd.Timestamp(value).toordinal() if kind in DATED_KINDS else value)  # type: ignore[arg-type]


def select_series(table: Table, value: str | None, options: ReadOptions) -> Series:
    value = value or table.columns[1]
    if value not in table.columns:
        raise InputError(f"{table.name} has no column '{value}'. {suggest(value, table.columns)}")
    column = table.frame[options.time or table.columns[0]]
    kind: Kind = (
        "year" if column.name == "year" else "number" if column.dtype.kind in "if" else "day"
    )
    times = np.array([parse_time(time, kind) for time in column])
    keep = np.ones(times.size, dtype=bool)
    if options.from_ is not None:
        keep &= times >= parse_time(options.from_, kind)
    if options.to is not None:
        keep &= times <= parse_time(options.to, kind)
    return Series(value, kind, times[keep], table.frame[value].to_numpy(float)[keep])
