"""A user's file as a Series, and a Series as the observations that are fitted."""

from calibrate.data.counts import guess_counts, looks_cumulative, usual_period
from calibrate.data.datasets import dataset_path, load_dataset
from calibrate.data.observations import Observations, observe
from calibrate.data.options import ReadOptions
from calibrate.data.reader import Table, parse_time, read_table, select_series
from calibrate.data.series import Counts, Kind, Series, format_time

__all__ = [
    "Counts",
    "Kind",
    "Observations",
    "ReadOptions",
    "Series",
    "Table",
    "dataset_path",
    "format_time",
    "guess_counts",
    "load_dataset",
    "looks_cumulative",
    "observe",
    "parse_time",
    "read_table",
    "select_series",
    "usual_period",
]
