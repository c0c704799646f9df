"""One item's cells as a demand history, with every gap and oddity settled or refused."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arc import ModelError
from arc.arrays import Array
from designs.files.demand.grid import Cell
from designs.files.demand.numbers import is_blank, marks_shown, readings
from designs.files.demand.periods import DATE_ORDERS, Calendar
from designs.files.settings import choice

CHOICES = {
    "decimal": (".", ","),
    "date_order": DATE_ORDERS,
    "missing": ("zero", "interpolate", "skip"),
    "duplicates": ("sum", "first", "last"),
    "negative": ("keep", "zero"),
}
_MOST_PERIODS = 1_000_000


@dataclass(frozen=True)
class Options:
    """What to read, and how to settle what the file leaves open."""

    column: str | None = None
    item: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing: str | None = None
    duplicates: str | None = None
    negative: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and name in CHOICES:
                choice(value, name, CHOICES[name])
            elif value is not None:
                self.__dict__[name] = str(value)


@dataclass(frozen=True, eq=False)
class History:
    """Demand in time order. `periods` places each value in `calendar`."""

    name: str
    values: Array
    periods: Array
    calendar: Calendar
    notes: tuple[str, ...] = ()

    @property
    def labels(self) -> list[str]:
        return [self.calendar.label(period) for period in self.periods.tolist()]

    def following(self, count: int) -> list[str]:
        """Return the labels of the periods after the last."""
        return [self.calendar.label(int(self.periods[-1]) + 1 + k) for k in range(count)]

    def extended(self, values: Array) -> "History":
        periods = np.r_[self.periods, self.periods[-1] + 1 + np.arange(len(values))]
        return History(self.name, np.r_[self.values, values], periods, self.calendar, self.notes)

    def first(self, count: int) -> "History":
        return History(
            self.name, self.values[:count], self.periods[:count], self.calendar, self.notes
        )


@dataclass(frozen=True, eq=False)
class Entries:
    """An item's cells, each with its period and its row in the file."""

    name: str
    cells: list[Cell]
    periods: Array
    lines: list[int]
    calendar: Calendar


def settle(entries: Entries, options: Options, file_mark: Callable[[], str | None]) -> History:
    """`file_mark` gives the decimal mark that the rest of the file shows, if any."""
    values, notes = _values(entries, options, file_mark), []
    periods, lines, label = entries.periods, np.array(entries.lines), entries.calendar.label
    if np.any(values < 0) and options.negative != "keep":
        if options.negative is None:
            raise ModelError(
                f"row {lines[np.argmax(values < 0)]}: demand is negative "
                f"({values[values < 0][0]:g}). "
                "Use --negative keep to count returns, or --negative zero."
            )
        notes.append(f"{np.sum(values < 0)} negative value(s) were set to zero.")
        values = np.maximum(values, 0)
    given = np.flatnonzero(~np.isnan(values))
    if not len(given):
        raise ModelError("there are no values.")
    if blank := np.sum((periods < periods[given].min()) | (periods > periods[given].max())):
        notes.append(
            f"{blank} blank period(s) before the first value or after the last were left out."
        )
    given = given[np.argsort(periods[given], kind="stable")]
    known, start, count = np.unique(periods[given], return_index=True, return_counts=True)
    if count.max() > 1 and options.duplicates is None:
        twins = given[start[count.argmax()] :][:2]
        raise ModelError(
            f"rows {lines[twins[0]]} and {lines[twins[1]]} are both for "
            f"{label(periods[twins[0]])}. "
            "Correct one, or use --duplicates sum, first or last."
        )
    if options.duplicates == "sum":
        values = np.add.reduceat(values[given], start)
    else:
        values = values[given[start + (count - 1) * (options.duplicates == "last")]]
    gaps = np.flatnonzero(np.diff(known) > 1)
    if len(gaps):
        missing, first = known[-1] - known[0] + 1 - len(known), known[gaps[0]] + 1
        blank_row = lines[periods == first]
        place = (
            f"row {blank_row[0]}"
            if len(blank_row)
            else f"next to row {lines[given[start[gaps[0]]]]}"
        )
        if options.missing is None or (missing > _MOST_PERIODS and options.missing != "skip"):
            raise ModelError(
                f"{place}: there is no value for {label(first)} ({missing} missing in all). "
                "Fill it in, or use --missing zero, interpolate or skip."
            )
        notes.append(f"{missing} missing period(s), the first {label(first)}: {options.missing}.")
        if options.missing != "skip":
            every = np.arange(known[0], known[-1] + 1)
            values = np.interp(every, known, values)
            values[~np.isin(every, known)] *= options.missing == "interpolate"
            known = every
    return History(entries.name, values, known, entries.calendar, tuple(notes))


def _values(entries: Entries, options: Options, file_mark: Callable[[], str | None]) -> Array:
    pairs = np.array([readings(cell) for cell in entries.cells], dtype=float).reshape(-1, 2)
    mark = options.decimal
    if mark is None and not np.array_equal(pairs[:, 0], pairs[:, 1], equal_nan=True):
        # Where cells disagree, the mark that reads more of them points at the odd one.
        fewer_errors = ".,"[np.isnan(pairs).sum(axis=0).argmin()]
        mark = fewer_errors if marks_shown(entries.cells) else file_mark()
        if mark is None:
            k = int(np.argmax(np.abs(pairs[:, 0] - pairs[:, 1]) > 0))
            raise ModelError(
                f'row {entries.lines[k]}: "{entries.cells[k]}" may be {pairs[k, 0]:.12g} or '
                f'{pairs[k, 1]:.12g}. Name the decimal mark with --decimal "." or --decimal ",".'
            )
    values = pairs[:, int(mark == ",")]
    for k in np.flatnonzero(np.isnan(values)).tolist():
        if not is_blank(entries.cells[k]):
            other = f' with the decimal mark "{mark}"' * bool(np.isfinite(pairs[k]).any())
            raise ModelError(
                f'row {entries.lines[k]}: "{str(entries.cells[k])[:40]}" is not a '
                f"number{other}. Correct the cell."
            )
    return values
