"""Write tables for spreadsheets, in which users' text stays text."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from designs.files.storage import write_file


def write_csv(path: Path, rows: Sequence[Sequence[Any]]) -> Path:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def safe(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    text = io.StringIO()
    csv.writer(text).writerows([safe(cell) for cell in row] for row in rows)
    # Excel needs the byte-order mark to take the file as UTF-8.
    return write_file(path, "\ufeff" + text.getvalue())
