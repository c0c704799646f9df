"""Find the table in a grid, and what its rows and columns are."""

import collections
import itertools
import re
from dataclasses import dataclass

from arc import ModelError
from designs.files.demand.dates import meanings
from designs.files.demand.grid import Cell, Grid, as_text
from designs.files.demand.numbers import is_blank, is_number, readings

_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean|count)\b", re.IGNORECASE
)
_COMMENT = re.compile(
    r"#|(source|notes?|generated|exported|printed|created|page|rows)\b", re.IGNORECASE
)
_TIME_WORDS = {
    "year": "year yr jahr annee année año ano anno jaar",
    "quarter": "quarter qtr quartal",
    "month": "month monat mois mes mese maand yearmonth",
    "week": "week wk woche semaine semana kw",
    "day": "day tag jour dia día",
    "period": "period periode période t time date datum fecha ds timestamp",
}
_TIME = {word: part for part, words in _TIME_WORDS.items() for word in words.split()}


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of cells. Row k stands on lines[k] of the file and is for period labels[k].

    In a wide table the labels are instead those of the columns in `across`.
    """

    names: list[str]
    columns: list[list[Cell]]
    lines: list[int]
    labels: list[str] | None
    across: list[list[Cell]] | None = None


def find_table(grid: Grid) -> Table:
    for index, row in enumerate(grid.rows[:30]):
        run = _period_run(row, grid.rows[index - 1] if index else None)
        if run and index + 1 < len(grid.rows):
            return _wide(grid, index, run)
    return _tall(grid)


def _is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_number(cell) and bool(meanings(cell))


def _period_run(row: list[Cell], above: list[Cell] | None) -> range | None:
    """Return the longest run of cells that head the periods of a wide table."""
    texts = [as_text(cell) for cell in row]
    counters = [int(text) if text.isdecimal() and len(text) < 9 else None for text in texts]
    heads = above is None or sum(cell != "" for cell in above) < len(row) / 2
    best, start = range(0), 0
    for k in range(1, len(row) + 1):
        before, now = counters[k - 1], counters[k] if k < len(row) else None
        if before is not None:
            # Bare numbers head periods only in a first row that counts up: years, or 202401...
            follows = (
                heads
                and now is not None
                and (
                    now - before == 1
                    or (before > 190_000 and now % 100 == 1 and now // 100 == before // 100 + 1)
                )
            )
        else:
            follows = k < len(row) and _is_date(row[k - 1]) and _is_date(row[k])
        if not follows:
            best, start = max(best, range(start, k), key=len), k
    return best if len(best) >= 4 and not (best.start and _is_date(row[0])) else None


def _is_aside(row: list[Cell]) -> bool:
    """Say whether a row is a total or a comment."""
    first = as_text(next(cell for cell in row if cell != ""))
    return bool(_SUMMARY.match(first) or _COMMENT.match(first))


def _columns(grid: Grid, body: list[int]) -> list[list[Cell]]:
    return [[grid.rows[i][k] for i in body] for k in range(len(grid.rows[0]))]


def _names(header: list[Cell]) -> list[str]:
    seen: collections.Counter[str] = collections.Counter()
    names = []
    for k, cell in enumerate(header):
        name = " ".join(as_text(cell).split()) or f"column {k + 1}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _wide(grid: Grid, index: int, run: range) -> Table:
    header, body = grid.rows[index], []
    for i in range(index + 1, len(grid.rows)):
        row = grid.rows[i]
        cells = row[run.start : run.stop]
        named = any(cell != "" for cell in row[: run.start])
        if row != header and (
            any(map(is_number, cells)) or (named and any(cell != "" for cell in cells))
        ):
            if _SUMMARY.fullmatch(as_text(row[0]).rstrip(":")):
                grid.notes.append(f"Row {grid.lines[i]} is a total and was left out.")
            else:
                body.append(i)
    for k in (run.start - 1, run.stop):
        beyond = k - 1 if k < run.start else k + 1
        if 0 <= beyond < len(header) and _is_date(header[beyond]):
            raise ModelError(
                f'row {grid.lines[index]}: the heading "{as_text(header[k])}" stands among the '
                "periods but is not one. Correct it, or remove the column."
            )
    columns, labels = _columns(grid, body), [as_text(header[k]) for k in run]
    lines = [grid.lines[i] for i in body]
    # Names normally stand before the periods. What follows them is mostly totals.
    keys = slice(run.start) if run.start else slice(run.stop, run.stop + 1)
    return Table(_names(header[keys]), columns[keys], lines, labels, columns[run.start : run.stop])


def _tall(grid: Grid) -> Table:
    rows, width = grid.rows, len(grid.rows[0])
    sample = rows[:: max(1, len(rows) // 500)]
    dated = [k for k in range(width) if 2 * sum(_is_date(row[k]) for row in sample) >= len(sample)]
    numeric = [
        k for k in range(width) if 4 * sum(is_number(row[k]) for row in sample) >= len(sample)
    ]
    if not numeric:
        raise ModelError("no column holds numbers. Give one row a period, with demand as a number.")

    def is_data(row: list[Cell]) -> bool:
        if dated:
            return _is_date(row[dated[0]])
        return 2 * sum(is_number(row[k]) for k in numeric) > len(numeric) and not _is_aside(row)

    data = [i for i, row in enumerate(rows) if is_data(row)]
    if not data:
        raise ModelError("no row holds a period's demand. Give one row a period.")
    # A line such as "Exported, 2024-01-05" above the header is no part of the table.
    while (
        len(data) > 2
        and data[1] > data[0] + 1
        and not any(is_number(rows[data[0]][k]) for k in numeric)
    ):
        del data[0]
    # A header may leave one column unnamed, as for an index, but a title names hardly any.
    named = [[rows[i][k] != "" for k in numeric] for i in range(data[0])]
    above = [
        i
        for i in reversed(range(data[0]))
        if sum(named[i]) >= max(len(numeric) - 1, 1) and (all(named[i]) or i == data[0] - 1)
    ]
    heading = next(
        (i for i in above if not set("".join(map(as_text, rows[i]))) <= set("-=:")), None
    )
    header = [""] * width if heading is None else rows[heading]
    if (
        heading is not None
        and dated
        and re.search(r"\d", as_text(header[dated[0]]))
        and any(map(is_number, header))
    ):
        data.insert(0, heading)
    if (
        heading is not None
        and len(above) > 1
        and above[1] == heading - 1
        and not any(map(is_number, rows[above[1]]))
        and all(re.fullmatch(r"[(\[].*[)\]]", as_text(header[k])) for k in numeric)
    ):
        header = rows[above[1]]
    names = _names(list(header))
    body = []
    for i in range(data[0], len(rows)):
        row = rows[i]
        has_number = any(is_number(row[k]) for k in numeric)
        if (
            is_data(row)
            or i == heading
            or (
                row != header
                and not _is_aside(row)
                and (has_number or (i < data[-1] and not dated))
            )
        ):
            body.append(i)
        elif has_number and row != header:
            grid.notes.append(f"Row {grid.lines[i]} is a total or a comment and was left out.")
    columns, lines = _columns(grid, body), [grid.lines[i] for i in body]
    if heading is not None and grid.separator == ",":
        _refuse_split_numbers(list(header), columns, lines)
    labels, used = _labels(names, columns, dated)
    rest = [k for k in range(width) if k not in used and k not in dated]
    return Table([names[k] for k in rest], [columns[k] for k in rest], lines, labels)


def _refuse_split_numbers(header: list[Cell], columns: list[list[Cell]], lines: list[int]) -> None:
    if header[-1] == "":
        for cell, line in zip(columns[-1], lines, strict=True):
            if is_number(cell):
                raise ModelError(
                    f"row {line} has more cells than the header, as when a number holds a comma. "
                    "Put such numbers in quotes, or name the last column."
                )


def _labels(
    names: list[str], columns: list[list[Cell]], dated: list[int]
) -> tuple[list[str] | None, list[int]]:
    """Return each row's period, and the columns that state it."""
    parts: dict[str, int] = {}
    for k, name in enumerate(names):
        if part := _TIME.get(re.sub(r"[\W_]|(no|nr|number)$", "", name.lower())):
            parts.setdefault(part, k)
    used = list(parts.values())

    def texts(k: int) -> list[str]:
        values = [as_text(cell) for cell in columns[k]]
        if k == parts.get("year"):
            # Reports often print the year only where it changes.
            for i in range(1, len(values)):
                values[i] = values[i] or values[i - 1]
        return values

    full = [k for k in dated if set(meanings(as_text(columns[k][0]))) - {"name", "W", "Q", "M"}]
    if full:
        return texts(full[0]), used
    for pieces, pattern in (
        (("year", "month", "day"), "{}-{}-{}"),
        (("year", "month"), "{}-{}"),
        (("year", "quarter"), "{}-Q{}"),
        (("year", "week"), "{}-W{}"),
    ):
        if all(piece in parts for piece in pieces):
            rows = zip(*(texts(parts[piece]) for piece in pieces), strict=True)
            return [re.sub("([QW])[QqWw]", r"\1", pattern.format(*row)) for row in rows], used
    if dated:
        return texts(dated[0]), used
    for part, marker in (
        ("period", ""),
        ("day", "day "),
        ("week", "W"),
        ("month", "M"),
        ("quarter", "Q"),
        ("year", ""),
    ):
        if part in parts and len(columns) > len(parts):
            return [(marker if len(t) < 5 else "") + t for t in texts(parts[part])], used
    first = [readings(cell)[0] for cell in columns[0] if not is_blank(cell)]
    if len(columns) > 1 and len(first) > 3 and None not in first:
        steps = {b - a for a, b in itertools.pairwise(first) if a is not None and b is not None}
        if steps in ({1}, {-1}):
            return texts(0), [0]
    return None, []
