"""Reading a long table of demand, at two sizes."""

import tempfile
from pathlib import Path

from benchmarks.measure import measure, show
from designs.files.demand.history import Options
from designs.files.demand.reader import DemandFile


def read(path: Path) -> float:
    file = DemandFile(path, Options())
    return sum(file.history(name).values.sum() for name in file.names)


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        times = []
        for items in (1000, 10_000):
            rows = (
                f"{2010 + t // 12}-{t % 12 + 1:02},item {k},{(k * t) % 997}.5\n"
                for k in range(items)
                for t in range(100)
            )
            Path(folder, "sales.csv").write_text("month,item,units\n" + "".join(rows))
            times.append(measure(read, Path(folder, "sales.csv")))
        show("reading 100,000 rows", times[0], "ten times the rows", times[1], same=False)
