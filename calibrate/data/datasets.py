"""The case series that ship with the package."""

from pathlib import Path
from typing import TYPE_CHECKING

from calibrate.bundled import DATASETS, bundled_files
from calibrate.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd


def dataset_path(name: str) -> Path:
    """The CSV file of a bundled series."""
    known = bundled_files(DATASETS, ".csv")
    if name not in known:
        raise InputError(f"There is no bundled data set '{name}'. {suggest(name, known)}")
    return known[name]


def load_dataset(name: str) -> "pd.DataFrame":
    """A bundled series: `hbv_usa`, `covid_turkiye`, `covid_world` or `covid_iraq`."""
    import pandas as pd

    frame = pd.read_csv(dataset_path(name))
    if "date" in frame:
        frame["date"] = pd.to_datetime(frame["date"], format="ISO8601")
    return frame
