"""A user's file as a Series, and a Series as the observations that are fitted."""

from calibrate.data.calendars import parse_time
from calibrate.data.counts import guess_counts, looks_cumulative, usual_period
from calibrate.data.datasets import dataset_path, load_dataset
from calibrate.data.observations import Observations, observe
from calibrate.data.options import ReadOptions
from calibrate.data.selection import list_regions, read_series, region_value, select_series
from calibrate.data.series import Counts, Kind, Series, format_time
from calibrate.data.sources import read_table
from calibrate.data.table import Table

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
    "list_regions",
    "load_dataset",
    "looks_cumulative",
    "observe",
    "parse_time",
    "read_series",
    "read_table",
    "region_value",
    "select_series",
    "usual_period",
]
