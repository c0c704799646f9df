"""`arc inventory`."""

import argparse

from designs.cli.console import progress, show
from designs.inventory.job import READING_KEYS, read_job
from designs.inventory.summary import as_json
from designs.inventory.synthesis import design_policy


def run(options: argparse.Namespace) -> None:
    given = {key: getattr(options, key) for key in (*READING_KEYS, "coverage", "holdout")}
    job = read_job(options.chain).with_options(options.demand, **given)
    rules = job.rules | {"breakpoints": [0]} if options.piecewise else job.rules
    with progress() as report:
        report("reading and fitting demand")
        chain, demand = job.prepared()
        design = design_policy(
            chain, demand, options.objective or job.objective, progress=report, **rules
        )
        report("bounding all policies, simulating, and tuning the base-stock policy")
        files = design.save(options.out)
    show(options, str(design), as_json(design), files)
