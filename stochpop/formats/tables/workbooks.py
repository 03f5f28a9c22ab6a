"""The sheets of an xlsx workbook."""

from __future__ import annotations

import io
import warnings
import zipfile
from typing import Any

import openpyxl

from stochpop.errors import InputError
from stochpop.formats.tables.cells import Row, Sheet, as_cell
from stochpop.model import limits


def sheets_of_workbook(data: bytes, place: str) -> list[Sheet]:
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        fix = "Save the sheet you need as a file of its own."
        limits.require_at_most(4 * limits.FILE_BYTES, unpacked, "bytes when unpacked", fix)
        with warnings.catch_warnings(action="ignore"):  # They are about styles.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            pairs = zip(values.worksheets, formulas.worksheets, strict=True)
            return [_sheet(*pair, place, named=len(values.worksheets) > 1) for pair in pairs]
    except InputError as error:
        error.place = place
        raise
    except Exception as error:  # The library has no one error for a damaged file.
        cause = "this is not an xlsx workbook, or it is damaged"
        raise InputError(cause, "Save it again as .xlsx or .csv.", place=place) from error


def _sheet(values: Any, formulas: Any, place: str, named: bool) -> Sheet:
    """A formula that was never computed stays as its text, so it is not taken for a gap."""
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows, cells = [], 0
    both = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (computed, typed) in enumerate(both, start=1):
        cells += len(computed)
        limits.require_at_most(limits.CELLS, cells, "cells or more", "Keep the rows you need.")
        row = [
            formula if cell.value is None and cell.data_type != "str" else cell.value
            for cell, formula in zip(computed, typed, strict=True)
        ]
        if row:
            rows.append(Row(number, list(map(as_cell, row))))
    return Sheet(f'{place}, sheet "{values.title}"' if named else place, rows, "", values.title)
