"""The sheets of a workbook as rows of cells. Portals also save a web page's tables as .xls."""

import io
import re
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from koradmap.errors import InputError
from koradmap.io.sources import Source, is_workbook

OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"  # how an .xls starts, and an .xlsx that has a password
MOST_SPANNED = 1000  # columns or rows that one cell of a web page may cover
_WEB_PAGE = re.compile(rb"(?is)\s*<.*?(?<=<)tr[\s>]")
_PAGE_END = re.compile(rb"(?i)</(body|html)>")
_END_OF_DAY = date(1900, 1, 1)  # Excel's day 1, which is how a cell of times holds 24:00


class Merge(NamedTuple):
    """A cell that is merged down several rows. All count from 0."""

    column: int
    first_row: int
    last_row: int


class Sheet(NamedTuple):
    name: str
    rows: list[list[Any]]  # from the first; of merged cells, only the first has the value
    merges: list[Merge]
    is_visible: bool = True


def has_sheets(data: bytes) -> bool:
    return data.startswith(OLD_WORKBOOK) or (data.startswith(b"PK") and is_workbook(data))


def workbook_sheets(source: Source) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        return [
            _sheet(
                book.get_sheet_by_name(about.name, load_merged_cells=True),
                about.visible == SheetVisibleEnum.Visible,
            )
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet
        ]
    except CalamineError as error:
        raise InputError(
            "Cannot read the workbook {file} ({cause}). Save it again, with no password.",
            file=source.name,
            cause=error,
        ) from None


def _sheet(sheet: Any, is_visible: bool) -> Sheet:
    rows = [list(map(_as_typed, row)) for row in sheet.to_python(skip_empty_area=False)]
    ranges = sheet.merged_cell_ranges
    merges = [Merge(left, top, bottom) for (top, left), (bottom, _) in ranges if bottom > top]
    return Sheet(sheet.name, rows, merges, is_visible)


def _as_typed(cell: Any) -> Any:
    """A workbook stores station 108 as 108.0, midnight as a bare date, and 24:00 as a day."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    if cell in (_END_OF_DAY, timedelta(days=1)):
        return "24:00:00"
    if type(cell) is date:
        return datetime(cell.year, cell.month, cell.day)
    return None if cell == "" else cell


def is_web_page(text: bytes) -> bool:
    return bool(_WEB_PAGE.match(text))


def web_page_sheets(text: bytes) -> list[Sheet]:
    """`text` is UTF-8, whatever the page says of itself. Each of its tables is a sheet."""
    from lxml import html

    text = _PAGE_END.sub(b"", text)  # pages are joined into one file, and lxml stops at the first
    page = html.document_fromstring(text, html.HTMLParser(encoding="utf-8"))
    for line_break in page.iter("br"):
        line_break.tail = f" {line_break.tail or ''}"
    return [_table(str(number), table) for number, table in enumerate(page.iter("table"), 1)]


def _table(name: str, table: Any) -> Sheet:
    rows, merges = [], []
    covered_until: dict[int, int] = {}  # by column, the first row that no cell from above reaches
    own_lines = (line for line in table.iter("tr") if next(line.iterancestors("table")) is table)
    for number, line in enumerate(own_lines):
        row: list[Any] = []
        for cell in line.iterchildren("td", "th"):
            while covered_until.get(len(row), 0) > number:
                row.append(None)
            columns = range(len(row), len(row) + _span(cell, "colspan"))
            last_row = number + _span(cell, "rowspan") - 1
            covered_until |= dict.fromkeys(columns, last_row + 1)
            if last_row > number:
                merges.append(Merge(columns[0], number, last_row))
            text = cell.text_content() if cell.find(".//table") is None else ""  # a sheet itself
            row += [" ".join(text.split()), *[None] * (len(columns) - 1)]
        rows.append(row)
    return Sheet(name, rows, merges)


def _span(cell: Any, attribute: str) -> int:
    written = cell.get(attribute, "").strip()
    return min(max(int(written), 1), MOST_SPANNED) if written.isdecimal() else 1
