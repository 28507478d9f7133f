"""Every file in these tests is synthetic: made-up counts with the quirks of real files."""

import pytest

from calibrate.data import ReadOptions, read_table, select_series
from calibrate.errors import InputError


@pytest.fixture
def write(tmp_path):
    def write(content, name="counts.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def series(write):
    """The series of a file's content, a path or a DataFrame."""

    def series(source, value=None, **options):
        settings = ReadOptions(**options)
        source = write(source) if isinstance(source, str | bytes) else source
        return select_series(read_table(source, settings), value, settings)

    return series


@pytest.fixture
def rows(series):
    """The same as {time: value}, with None for a missing value."""

    def rows(source, value=None, **options):
        found = series(source, value, **options)
        values = [value if value == value else None for value in found.values.tolist()]
        return dict(zip(found.labels(), values, strict=True))

    return rows


@pytest.fixture
def notes(series):
    return lambda *args, **options: " ".join(series(*args, **options).notes)


@pytest.fixture
def refusal(series):
    """The message with which a file is refused."""

    def refusal(*args, **options):
        with pytest.raises(InputError) as error:
            series(*args, **options)
        return str(error.value)

    return refusal
