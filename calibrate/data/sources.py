"""Any supported source as a Table."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from calibrate.data import limits
from calibrate.data.cells import CellType, Row, as_text, cell_type, holds_data, tidy
from calibrate.data.delimited import ALIGNED, SPACES, is_comment, split_text
from calibrate.data.encodings import open_text
from calibrate.data.header import data_columns, find_header
from calibrate.data.options import ReadOptions
from calibrate.data.records import json_rows, without_remarks
from calibrate.data.table import JOINER, Table
from calibrate.data.unpacking import read_bytes
from calibrate.data.words import counted
from calibrate.data.workbooks import is_workbook, sheet_rows
from calibrate.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_HEAD_ROWS = 200
_CELLS_IN_A_BATCH = 100_000


def read_table(source: "str | Path | pd.DataFrame", options: ReadOptions) -> Table:
    """Read a file or a DataFrame once; `select_series` then takes any number of series from it."""
    if not isinstance(source, str | Path):
        return _build("the DataFrame", _frame_rows(source), "row", header_first=True)
    path = Path(source)
    raw, name = read_bytes(path), path.name
    if is_workbook(raw):
        rows, notes = sheet_rows(raw, name, options.sheet)
        table = _build(name, rows, "row")
    else:
        table, notes = _read_text(raw, name, options)
    return replace(table, notes=(*notes, *table.notes))


def _read_text(raw: bytes, name: str, options: ReadOptions) -> tuple[Table, list[str]]:
    stream, notes = open_text(raw, name, options.encoding)
    opening = "".join(without_remarks(stream.read(10_000)).split())
    stream.seek(0)
    if opening.startswith(("{", "[{", "[[", "[]")):
        limits.check_size(name, len(raw), limits.JSON_BYTES, "bytes")
        rows = json_rows(without_remarks(stream.read()), name, options.sheet)
        return _build(name, rows, "record", header_first=True), notes
    if opening.lower().startswith(("<!doctype", "<html", "<?xml", "<table", "%pdf")):
        raise InputError(f"{name} is a web page or a document, not a table. Download it as CSV.")
    if options.sheet is not None:
        raise InputError(f"{name} is a text file and has no sheets. Leave out --sheet.")
    limits.check_size(name, raw.count(b"\n") - 1, limits.ROWS, "rows")
    rows, separator = split_text(stream, name)
    return _build(name, rows, "line", separator=separator), notes


def _frame_rows(frame: "pd.DataFrame") -> Iterator[Row]:
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Give the data as a path or a DataFrame, not {type(frame).__name__}.")
    limits.check_size("The DataFrame", len(frame), limits.ROWS, "rows")
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    else:
        frame = (
            frame.rename_axis("").reset_index(allow_duplicates=True)
            if frame.shape[1] == 1
            else frame
        )
    labels = [label if isinstance(label, tuple) else (label,) for label in frame.columns]
    yield 0, [" ".join(map(as_text, label)) for label in labels]
    for number, row in enumerate(frame.itertuples(index=False, name=None), start=1):
        yield number, ["" if cell is pd.NA or cell is pd.NaT else as_text(cell) for cell in row]


def _build(
    name: str,
    rows: Iterator[Row],
    line_word: str,
    *,
    separator: str | None = None,
    header_first: bool = False,
) -> Table:
    head = _first_rows(rows, name)
    cells = [row for _, row in head]
    header, below = (cells[0], 1) if header_first else find_header(cells)
    above = [row for row in cells[: below - (header is not None)] if not is_comment(row[0])]
    width = (
        len(header) if header else max(len(row) for row in cells[below:] if not is_comment(row[0]))
    )
    body = _Body(name, line_word, separator, width, cells[below:])
    body.add(chain(head[below:], rows))
    if not body.lines:
        raise InputError(f"{name} has no rows of data. It needs a time and a count in each row.")
    names = [" ".join(cell.split()) for cell in header or [""] * width]
    notes = [f"Skipped {counted(len(above), line_word)} above the table."] if above else []
    if body.remarks:
        skipped = counted(len(body.remarks), line_word)
        notes.append(f"Skipped {skipped} of text, the first at {line_word} {body.remarks[0]}.")
    return Table(
        name=name,
        columns=tuple(text or f"column {number}" for number, text in enumerate(names, start=1)),
        blocks=body.blocks,
        lines=np.array(body.lines, dtype=np.int64),
        line_word=line_word,
        separator=separator,
        has_header=header is not None,
        title=" ".join(cell for row in cells[: below - (header is not None)] for cell in row),
        notes=tuple(notes),
    )


def _first_rows(rows: Iterator[Row], name: str) -> list[Row]:
    """The first rows that are not empty, tidied. Comments do not count towards them."""
    head: list[Row] = []
    wanted = _HEAD_ROWS
    for line, cells in rows:
        limits.check_size(name, len(cells), limits.COLUMNS, "columns")
        cells = list(map(tidy, cells))
        if any(cells) or line == 0:
            head.append((line, cells or [""]))
            wanted -= not is_comment(head[-1][1][0])
            if not wanted:
                break
    if wanted == _HEAD_ROWS:
        raise InputError(f"{name} is empty. It needs a time and a count in each row.")
    return head


class _Body:
    """Gathers the rows below the header into blocks by column."""

    def __init__(
        self, name: str, line_word: str, separator: str | None, width: int, head: list[list[str]]
    ) -> None:
        self.name, self.line_word, self.separator, self.width = name, line_word, separator, width
        self.head = head
        self.blocks: list[list[str]] = [[] for _ in range(width)]
        self.lines = array("q")
        self.remarks: list[int] = []

    def add(self, rows: Iterable[Row]) -> None:
        kept = self._table_rows(rows)
        while batch := list(islice(kept, max(_CELLS_IN_A_BATCH // self.width, 100))):
            for blocks, cells in zip(self.blocks, zip(*batch, strict=True), strict=True):
                blocks.append(JOINER.join(cells))
            limits.check_size(self.name, len(self.lines), limits.ROWS, "rows")
            limits.check_size(self.name, len(self.lines) * self.width, limits.CELLS, "cells")

    def _table_rows(self, rows: Iterable[Row]) -> Iterator[list[str]]:
        for line, cells in rows:
            filled = len(cells) - cells.count("")
            if not filled or (self.separator and is_comment(cells[0])):
                continue
            if filled == 1 or len(cells) != self.width:
                if self._is_remark(cells):
                    self.remarks.append(line)
                    continue
                cells = self._fit(line, cells)
            self.lines.append(line)
            yield cells

    def _is_remark(self, cells: list[str]) -> bool:
        """A footnote, which separators in its text may have cut into several cells."""
        texts = [text for text in map(tidy, cells) if text]
        if not any(map(holds_data, texts)):
            return True
        spaced = self.separator in (ALIGNED, SPACES)
        if not spaced and len(cells) <= self.width:
            return False
        expected = self._expected()
        fitting = sum(
            cell_type(tidy(cells[column])) == kind
            for column, kind in expected.items()
            if column < len(cells)
        )
        words = sum(len(text.split()) for text in texts if not holds_data(text))
        return cell_type(texts[0]) == "text" and fitting < 2 and (0 in expected or words > 5)

    def _expected(self) -> dict[int, CellType]:
        if not hasattr(self, "_types"):
            whole = [row for row in self.head if len(row) == self.width]
            self._types = data_columns([[cell_type(cell) for cell in row] for row in whole])
        return self._types

    def _fit(self, line: int, cells: list[str]) -> list[str]:
        """A row cut or padded to the header's width, if no value can have slipped by that."""
        surplus = [tidy(cell) for cell in cells[self.width :]]
        spaced = self.separator in (ALIGNED, SPACES)
        if surplus and any(surplus):
            slipped = any(cell_type(tidy(cells[column])) == "text" for column in self._expected())
            unclear = slipped or any(map(holds_data, surplus))
        else:
            unclear = spaced and 1 < len(cells) < self.width
        if unclear:
            remedy = (
                "Write NA for a missing value, and put quotation marks around a name with spaces."
                if spaced
                else f"Put quotation marks around a cell that holds {self.separator!r}."
            )
            raise InputError(
                f"{self.name}, {self.line_word} {line} has {len(cells)} cells where the header has "
                f"{self.width}, so it is unclear which is which. {remedy}"
            )
        return cells[: self.width] + [""] * (self.width - len(cells))
