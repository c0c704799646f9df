"""A CSV, TSV or Excel file as rows of cells."""

import collections
import csv
import datetime
import io
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from arc import ModelError
from designs.files.settings import suggestion
from designs.files.storage import decode, read_bytes

MOST_ROWS = 2_000_000
MOST_CELLS = 20_000_000

Cell: TypeAlias = str | float


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows that hold something, equally long, with their row numbers in the file.

    A cell is text, or a number where a workbook stored one. `separator` is None for a workbook.
    """

    rows: list[list[Cell]]
    lines: list[int]
    separator: str | None
    notes: list[str]


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def read_grid(path: Path, encoding: str | None = None, sheet: str | None = None) -> Grid:
    data, notes, separator = read_bytes(path), [], None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        numbered = list(enumerate(_workbook(data, path, sheet), 1))
    else:
        text, assumed = decode(data, path, encoding)
        if assumed:
            notes.append(
                f"The file is not UTF-8 and was read as {assumed}; --encoding changes that."
            )
        _within_limits(path, text.count("\n"), max(map(text.count, ",;\t|")))
        separator, numbered = _delimited(text, path)
    numbered = [(line, row) for line, row in numbered if any(cell != "" for cell in row)]
    if not numbered:
        raise ModelError(f"{path} holds no data.")
    width = max(len(row) for _, row in numbered)
    _within_limits(path, len(numbered), width * len(numbered))
    rows = [row + [""] * (width - len(row)) for _, row in numbered]
    used = [k for k in range(width) if any(row[k] != "" for row in rows)]
    if len(used) < width:
        rows = [[row[k] for k in used] for row in rows]
    return Grid(rows, [line for line, _ in numbered], separator, notes)


def _within_limits(path: Path, rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise ModelError(
            f"{path} is past the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells. "
            "Split it, or total it by period first."
        )


def _delimited(text: str, path: Path) -> tuple[str, list[tuple[int, list[Cell]]]]:
    declared = re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared else _separator(text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    numbered: list[tuple[int, list[Cell]]] = []
    line = 1
    try:
        for row in reader:
            if reader.line_num - line > 3 or (
                reader.line_num > line and re.search(r"\n\d", "".join(row))
            ):
                raise csv.Error("a quote is opened and not closed")
            numbered.append((line, [_unwrapped(cell.strip()) for cell in row]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ModelError(f"{path}, row {line}: {error}. Mend the row.") from None
    return separator, numbered


def _unwrapped(cell: str) -> str:
    """Undo the ="0012" with which exports keep spreadsheets from reformatting a cell."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _separator(text: str) -> str:
    lines = [line for line in text[:400_000].split("\n")[:300] if line.strip()]
    numeric = [line for line in lines if re.search(r"\d", line)] or lines

    def widths(separator: str, sample: list[str]) -> list[int]:
        try:
            return [
                len(row) for row in csv.reader(sample, delimiter=separator, skipinitialspace=True)
            ]
        except csv.Error:
            return [1]

    # A comma may be a decimal mark, so it is tried last.
    for separator in "\t;|":
        if sum(width > 1 for width in widths(separator, numeric)) >= 0.6 * len(numeric):
            return separator
    words = [line for line in lines if re.search(r"[^\W\d]", line)]
    lone = [line for line in lines if re.fullmatch(r'\s*"?-?[\d. ]+(,\d+)*"?\s*', line)]
    if (
        words
        and len(words) + len(lone) == len(lines)
        and len(lone) > len(words)
        and max(widths(",", words)) == 1
    ):
        return ";"
    if collections.Counter(widths(",", numeric)).most_common(1)[0][0] == 1:
        spaced = [
            line for line in numeric if re.fullmatch(r"\s*\S*\d[-/]\S+( +[-\d.,]+)+\s*", line)
        ]
        if len(spaced) >= 0.6 * len(numeric):
            return " "
    return ","


def _workbook(data: bytes, path: Path, sheet: str | None) -> list[list[Cell]]:
    import python_calamine

    try:
        if data.startswith(b"PK"):
            unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
            _within_limits(path, 0, unpacked // 40)
        book = python_calamine.load_workbook(io.BytesIO(data))
        if sheet is not None and sheet not in book.sheet_names:
            raise ModelError(
                f'{path} has no sheet "{sheet}". {suggestion(sheet, book.sheet_names)}'
            )
        found = {}
        for name in book.sheet_names if sheet is None else [sheet]:
            table = book.get_sheet_by_name(name)
            _within_limits(path, table.total_height, table.total_height * table.total_width)
            rows = [
                [_cell(value) for value in row] for row in table.to_python(skip_empty_area=False)
            ]
            if (
                sum(not isinstance(c, str) or c[:1].isdigit() for row in rows[:200] for c in row)
                > 2
            ):
                found[name] = rows
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise ModelError(f"{path} cannot be read as a workbook ({error}). Save it again.") from None
    if len(found) > 1:
        raise ModelError(
            f"{path} has data on the sheets {', '.join(found)}. Choose one with --sheet."
        )
    return next(iter(found.values()), [])


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()
