"""Linear programs from MPS and LP files, read by HiGHS."""

import gzip
import io
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from arc import ModelError
from arc.arrays import Array, Sparse
from designs.files.storage import MOST_BYTES, decode, read_bytes


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Optimise cost @ x + offset with each row of A @ x, and each x, between its two limits."""

    A: Sparse
    cost: Array
    offset: float
    maximise: bool
    row_limits: tuple[Array, Array]
    column_limits: tuple[Array, Array]
    integer: Array
    rows: list[str]
    columns: list[str]


def read_linear_program(path: Path) -> LinearProgram:
    data = read_bytes(path)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
        except (OSError, EOFError) as error:
            raise ModelError(f"{path} cannot be unpacked: {error}.") from None
        if len(data) > MOST_BYTES:
            raise ModelError(f"{path} is past the limit of {MOST_BYTES // 2**20} MB when unpacked.")
    text, is_lp = decode(data, path)[0], ".lp" in [suffix.lower() for suffix in path.suffixes]
    if not is_lp and "ENDATA" not in text.upper():
        raise ModelError(f"{path} has no ENDATA line, so it is cut short or is no MPS file.")
    solver: Any = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    # HiGHS goes by a file's ending and reads only plain text, so it gets a clean copy.
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder, "model.lp" if is_lp else "model.mps")
        clean.write_text(text + "\n", encoding="utf-8")
        status = solver.readModel(str(clean))
    lp = solver.getLp()
    if status == highspy.HighsStatus.kError or not lp.num_col_ or not lp.num_row_:
        raise ModelError(
            f"{path} holds no linear program that HiGHS can read. Export it again as MPS."
        )
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * lp.num_col_)
    if solver.getModel().hessian_.dim_ or kinds.max() > 1:
        raise ModelError(f"{path} has quadratic or semi-continuous parts, which cannot be audited.")
    matrix = lp.a_matrix_
    A = sp.csc_array(
        (matrix.value_, matrix.index_, matrix.start_), shape=(lp.num_row_, lp.num_col_)
    )
    return LinearProgram(
        sp.csr_array(A),
        np.array(lp.col_cost_),
        lp.offset_,
        lp.sense_ == highspy.ObjSense.kMaximize,
        (np.array(lp.row_lower_), np.array(lp.row_upper_)),
        (np.array(lp.col_lower_), np.array(lp.col_upper_)),
        kinds == 1,
        list(lp.row_names_),
        list(lp.col_names_),
    )
