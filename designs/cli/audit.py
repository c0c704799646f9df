"""`arc audit`."""

import argparse
import sys
from typing import Any

import numpy as np

from designs.audit import Audit, audit
from designs.cli.console import progress, show
from designs.cli.main import DONE, NO_DESIGN
from designs.files.linear_programs import read_linear_program
from designs.files.sheets import write_csv
from designs.files.storage import write_file
from designs.reports import charts
from designs.reports.page import Section, page
from designs.reports.text import aligned


def run(options: argparse.Namespace) -> int:
    with progress() as report:
        result = audit(read_linear_program(options.file), options.relative, progress=report)
    program, broken = result.program, result.broken.tolist()
    rows = [(program.rows[i], result.limit[i], result.excess[i], result.share[i]) for i in broken]
    table = [["constraint", "limit", "broken by", "share"]]
    table += [
        [name, f"{limit:.6g}", f"{excess:.4g}", f"{share:.2%}"]
        for name, limit, excess, share in rows
    ]
    lines = _sentences(result)
    values = zip(
        program.columns,
        result.nominal,
        [""] * len(result.nominal) if result.robust is None else result.robust,
        strict=True,
    )
    sections = [Section("Findings", lines)]
    sections += (
        [Section("Broken constraints", table=table, figure=_figure(rows[:20]))] if rows else []
    )
    files = {
        "solution": write_csv(
            options.out / "solution.csv", [("variable", "nominal", "robust"), *values]
        ),
        "report": write_file(
            options.out / "report.html", page(f"Audit of {options.file.name}", sections)
        ),
    }
    data = {
        key: getattr(result, key) for key in ("nominal_value", "robust_value", "price", "relative")
    }
    data["uncertain_entries"] = result.uncertain
    data["violations"] = [
        dict(zip(("constraint", "limit", "excess", "share"), row, strict=True)) for row in rows
    ]
    show(options, "\n".join(lines) + f"\n\n{aligned(table[:11])}" * bool(rows), data, files)
    if result.refusal:
        print(f"arc audit: {result.refusal}", file=sys.stderr)
    return NO_DESIGN if result.refusal else DONE


def _sentences(result: Audit) -> list[str]:
    lines = [
        f"{result.uncertain:,} coefficients look measured, and may each be off by "
        f"{100 * result.relative:g}%.",
        f"The nominal solution, of value {result.nominal_value:.9g}, can then break "
        f"{len(result.broken):,} "
        f"constraints, {np.sum(result.share > 0.05):,} of them by more than 5%.",
    ]
    price = "" if result.price is None else f": a price of {100 * result.price:.3g}%"
    return [
        *lines,
        result.refusal
        or f"The robust solution breaks none, and has value {result.robust_value:.9g}{price}.",
    ]


def _figure(rows: list[tuple[Any, ...]]) -> Any:
    figure, _ = charts.grid(["The worst violations, as a share of the limit"], height=300)
    figure.add_bar(
        x=[charts.text(row[0]) for row in rows],
        y=[row[3] for row in rows],
        marker_color=charts.RED,
        name="",
    )
    return figure.update_yaxes(tickformat=".2~%").update_xaxes(type="category")
