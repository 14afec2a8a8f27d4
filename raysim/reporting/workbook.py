"""A run's tables as one formatted Excel workbook, in which no text can act as a formula."""

import io
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from raysim.analyses import schema
from raysim.analyses.record import RunRecord
from raysim.analyses.recorded_remarks import remarks_of
from raysim.analyses.run_view import declared_tables, view_of
from raysim.core.wording import capital_text
from raysim.reporting.remarks import SortedRemarks, labelled

MOST_ROWS = 1_048_575  # below a sheet's header
_LONGEST_TEXT = 32_767
_WHOLE, _DECIMAL = "#,##0", "#,##0.00"
_FORMATS = {
    "fraction": "0.00%",
    "small_fraction": "0.000%",
    "confidence": "0.0##%",
    "decimal": _DECIMAL,
    "number": "General",
}
# This matches characters that XML cannot hold, and text that looks like the escape of one.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_HEADER = {"font": Font(bold=True, color="FFFFFF"), "fill": PatternFill("solid", fgColor="1F5F9E")}
_MARKS = {"breached": "F6CFCB", "exception": "F6CFCB", "near": "FCE9C6"}
_ALERTS = {"Limit breached": _MARKS["breached"], "Warning": _MARKS["near"]}  # on the first sheet


def workbook_bytes(run: RunRecord) -> bytes:
    """Return a workbook with a summary and a sheet per table. A very long table takes several."""
    book = Workbook(write_only=True)
    _add_summary(book.create_sheet("summary"), run)
    for declared, table in declared_tables(run):
        for part, first in enumerate(range(0, max(len(table), 1), MOST_ROWS)):
            sheet = book.create_sheet(f"{declared.name} {part + 1}" if part else declared.name)
            _add_table(sheet, declared, table.iloc[first : first + MOST_ROWS])
    book.save(content := io.BytesIO())
    return content.getvalue()


def _text(sheet: Any, text: object, **style: Any) -> Any:
    escaped = _UNWRITABLE.sub(lambda x: f"_x{ord(x[0]):04X}_", str(text))[:_LONGEST_TEXT]
    cell = WriteOnlyCell(sheet, escaped)
    cell.data_type, cell.number_format = "s", "@"  # so it stays text even when it is edited
    for name, value in style.items():
        setattr(cell, name, value)
    return cell


def _summary_lines(run: RunRecord, remarks: SortedRemarks) -> Iterator[tuple[str, str]]:
    info, view = run.info, view_of(run)
    yield "Run", f"raysim {info['versions']['raysim']} {info['command']}, {info['started']}"
    yield "Result", view.answer
    yield from (("Limit breached", line) for line in info.get("breaches", []))
    yield from map(labelled, remarks.warnings)
    if remarks.advice:
        yield "", remarks.advice
    yield from view.facts.items()
    yield from (line for section in view.sections for line in section.key_figures)
    yield "Units", "Percentages are of each book's capital. A loss is positive."
    yield from (("Capital", f"{x}: {capital_text(info, x)}") for x in info.get("capital", {}))
    yield from map(labelled, remarks.notes)
    if remarks.folded:
        yield "Other remarks", remarks.folded_summary


def _add_summary(sheet: Any, run: RunRecord) -> None:
    """Write the summary sheet, with repeated or silenced notes and warnings collapsed below."""
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 18, 110
    _fit_to_page(sheet)
    remarks = SortedRemarks.of(remarks_of(run.info))
    lines, folded = list(_summary_lines(run, remarks)), list(map(labelled, remarks.folded))
    if folded:
        sheet.sheet_properties.outlinePr.summaryBelow = False
        sheet.row_dimensions[len(lines)].collapsed = True
        sheet.row_dimensions.group(len(lines) + 1, len(lines) + len(folded), hidden=True)
    for label, line in (*lines, *folded):
        style: dict[str, Any] = {"alignment": Alignment(vertical="top", wrap_text=True)}
        if label in _ALERTS:
            style["fill"] = PatternFill("solid", fgColor=_ALERTS[label])
        bold = Font(bold=True)
        sheet.append([_text(sheet, label, font=bold, **style), _text(sheet, line, **style)])


def _fit_to_page(sheet: Any) -> None:
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True


def _number_format(unit: schema.Unit, column: pd.Series) -> str:
    if column.dtype.kind == "M":
        return "yyyy-mm-dd"
    if unit in ("money", "quantity"):
        return _WHOLE if column.dropna().abs().median() >= 1000 else _DECIMAL
    return _FORMATS[unit]


def _add_table(sheet: Any, declared: schema.Table, table: pd.DataFrame) -> None:
    forms: dict[int, str] = {}
    for index, (header, column) in enumerate(table.items()):
        width = 11 if column.dtype.kind == "M" else 13
        if column.dtype.kind in "fiuM":
            forms[index] = _number_format(declared.unit_of(str(header)), column)
        else:
            width = min(50, max((len(str(x)) for x in column.unique()), default=0) + 2)
        letter = get_column_letter(index + 1)
        sheet.column_dimensions[letter].width = max(width, min(len(str(header)), 40) + 4)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    _fit_to_page(sheet)
    sheet.append([_text(sheet, header, **_HEADER) for header in table.columns])
    marks = {table.columns.get_loc(x): colour for x, colour in _MARKS.items() if x in table}
    for row in table.itertuples(index=False):
        sheet.append([_cell(sheet, x, index, forms, marks) for index, x in enumerate(row)])


def _cell(
    sheet: Any, value: Any, index: int, forms: Mapping[int, str], marks: Mapping[int, str]
) -> Any:
    if pd.isna(value) or value == "":
        return None
    if not isinstance(value, bool) and (index not in forms or value in (math.inf, -math.inf)):
        return _text(sheet, value)
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = forms.get(index, "General")
    if value is True and index in marks:
        cell.fill = PatternFill("solid", fgColor=marks[index])
    return cell
