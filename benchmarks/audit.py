"""The robust solution of NETLIB's 80bau3b, against a hand-written sparse counterpart."""

import numpy as np
import scipy.optimize
import scipy.sparse as sp

from benchmarks.measure import SHARED, measure, show
from designs.audit import audit, uncertain_part
from designs.files.linear_programs import read_linear_program

FILE = SHARED / "data" / "netlib" / "80bau3b.mps"


def ours() -> float | None:
    """The whole audit, which also solves the nominal program."""
    return audit(read_linear_program(FILE)).robust_value


def by_hand() -> float:
    lp = read_linear_program(FILE)
    errors = 0.001 * abs(uncertain_part(lp))
    used = np.unique(errors.indices)
    pick, own, size = (
        sp.eye_array(len(lp.cost), format="csr")[used],
        sp.eye_array(len(used)),
        errors[:, used],
    )
    lower, upper = lp.row_limits
    constraints = [
        (
            sp.hstack([lp.A, size], format="csr")[np.isfinite(upper)],
            -np.inf,
            upper[np.isfinite(upper)],
        ),
        (
            sp.hstack([lp.A, -size], format="csr")[np.isfinite(lower)],
            lower[np.isfinite(lower)],
            np.inf,
        ),
        (sp.block_array([[pick, own], [-pick, own]]), 0, np.inf),
    ]
    limits = (
        np.pad(lp.column_limits[0], (0, len(used))),
        np.pad(lp.column_limits[1], (0, len(used)), constant_values=np.inf),
    )
    cost = np.pad(lp.cost, (0, len(used)))
    return scipy.optimize.milp(cost, constraints=constraints, bounds=limits).fun + lp.offset


def run() -> None:
    if FILE.exists():
        show("audit of 80bau3b", measure(ours), "by hand", measure(by_hand))
