"""A five-stage chain with lead times and seasonal demand, as its horizon grows."""

import numpy as np

import designs
import systems
from benchmarks.measure import measure, show


def design(periods: int, **options: object) -> float:
    stages = [
        systems.Stage(
            f"stage {k}",
            lead,
            holding_cost=5 - k,
            backlog_cost=None if k else 20,
            order_cost=float(k == 4),
            capacity=170 - 10 * k,
            initial_stock=40,
            pipeline=100,
        )
        for k, lead in enumerate((1, 2, 1, 3, 2))
    ]
    forecast = 100 + 20 * np.sin(2 * np.pi * np.arange(periods) / 30)
    demand = designs.Demand.from_forecast(forecast, 0.1 * forecast)
    return designs.design_policy(systems.Chain(stages), demand, **options).value


def run() -> None:
    for periods in (36, 91, 182, 365):
        show(f"five stages, {periods} periods", measure(design, periods))
