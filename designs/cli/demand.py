"""`arc demand`."""

import argparse
import sys
from dataclasses import fields
from typing import Any

from arc import ModelError
from designs.cli.console import show
from designs.files.demand.history import Options
from designs.files.demand.reader import DemandFile
from designs.reports.text import aligned

_MOST_LISTED = 30


def run(options: argparse.Namespace) -> None:
    file = DemandFile(
        options.file, Options(**{f.name: getattr(options, f.name) for f in fields(Options)})
    )
    series: list[dict[str, Any]] = []
    problems = {}
    for name in file.names:
        try:
            history = file.history(name)
        except ModelError as error:
            problems[name] = str(error)
            continue
        values, label = history.values, history.calendar.label
        series.append(
            {
                "name": name,
                "count": len(values),
                "first": values[0],
                "last": values[-1],
                "sum": values.sum(),
                "first_period": label(int(history.periods[0])),
                "last_period": label(int(history.periods[-1])),
                "season": history.calendar.season,
                "notes": history.notes,
            }
        )
    if not series:
        raise ModelError(next(iter(problems.values())))
    if problems and options.json:
        print(f"{len(problems)} series not read. {next(iter(problems.values()))}", file=sys.stderr)
    keys = ("name", "count", "first_period", "first", "last_period", "last", "sum")
    rows = [["series", "periods", "from", "first", "to", "last", "sum"]]
    rows += [
        [each[k] if isinstance(each[k], str) else f"{each[k]:.10g}" for k in keys]
        for each in series
    ]
    notes = [
        *file.notes,
        *(f'"{each["name"]}": {note}' for each in series for note in each["notes"]),
    ]
    parts = [
        f"{file.path}: {len(series)} series read",
        _cut(aligned(rows).split("\n")),
        _cut(notes),
    ]
    if problems:
        parts.append(f"{len(problems)} series not read:\n{_cut(list(problems.values()))}")
    listed = [{"name": name, "message": message} for name, message in problems.items()]
    show(
        options,
        "\n\n".join(filter(None, parts)),
        {"series": series, "problems": listed, "notes": file.notes},
    )


def _cut(lines: list[str]) -> str:
    more = [f"  ... and {len(lines) - _MOST_LISTED} more; --json lists all."]
    return "\n".join(lines[:_MOST_LISTED] + more * (len(lines) > _MOST_LISTED))
