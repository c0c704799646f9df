"""A design file: a chain, its demand and an objective."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from arc import ModelError
from designs.files.demand.history import History, Options
from designs.files.demand.periods import Calendar
from designs.files.demand.reader import DemandFile
from designs.files.settings import checked, choice, path_in, read_settings, tables, within
from designs.inventory.demand import Demand
from designs.inventory.synthesis import OBJECTIVES
from systems import Chain, Stage
from systems.checks import whole
from systems.supply.chain import MOST_PERIODS

EXAMPLE = Path(__file__).with_name("example.toml")
_EXAMPLE_DEMAND = 100.0

_FORECAST_KEYS = ("forecast", "deviation", "set", "budget", "actual")
_RULE_KEYS = ("breakpoints", "sensitivity")
_FIT_KEYS = ("coverage", "set", "season", "holdout")
READING_KEYS = tuple(field.name for field in fields(Options))


@dataclass(frozen=True, eq=False)
class Job:
    """`demand` is the file's [demand] table. With `scales`, the chain is sized to the demand."""

    path: Path
    chain: Chain
    horizon: int | None
    objective: str
    demand: dict[str, Any]
    rules: dict[str, Any]
    scales: bool = False

    def with_options(self, file: Path | None, **options: Any) -> "Job":
        """Return the job with the command line's demand file and options in place of its own."""
        demand = dict(self.demand)
        if file is not None:
            demand = {
                key: value for key, value in demand.items() if key in _FIT_KEYS + READING_KEYS
            }
            demand["file"] = file
            if "forecast" in self.demand or (self.scales and "file" not in self.demand):
                demand.pop("holdout", None)
        given = {key: value for key, value in options.items() if value is not None}
        if "file" not in demand and (stray := set(given) & set(READING_KEYS)):
            raise ModelError(
                f"--{stray.pop().replace('_', '-')} goes with a demand file; see --demand."
            )
        return replace(self, demand=demand | given)

    def demand_file(self) -> DemandFile:
        with within(f"{self.path}, [demand]"):
            options = Options(
                **{key: self.demand[key] for key in READING_KEYS if key in self.demand}
            )
        return DemandFile(self.demand["file"], options)

    def history(self) -> History:
        if "file" not in self.demand:
            if not self.scales:
                raise ModelError(
                    f"{self.path}, [demand]: give `forecast` and `deviation`, or a `file`."
                )
            return _shipped_history()
        file = self.demand_file()
        history = file.history()
        return replace(history, notes=(*file.notes, *history.notes))

    def fitted(self, history: History) -> Demand:
        settings = {key: self.demand[key] for key in _FIT_KEYS if key in self.demand}
        with within(self.demand.get("file", self.path)):
            return Demand.from_history(history, self.horizon or 12, **settings)

    def prepared(self, history: History | None = None) -> tuple[Chain, Demand]:
        """Return the chain and the demand to design for."""
        if "forecast" in self.demand:
            with within(f"{self.path}, [demand]"):
                table = checked(self.demand, "with a forecast", _FORECAST_KEYS, ["deviation"])
                demand = Demand.from_forecast(**table, horizon=self.horizon)
        else:
            demand = self.fitted(history or self.history())
        chain = self.chain
        if self.scales:
            chain = chain.scaled((float(demand.forecast.mean()) or 1.0) / _EXAMPLE_DEMAND)
        with within(self.path):
            chain.flows(demand.horizon)
        return chain, demand


def read_job(path: Path | None) -> Job:
    """Read a design file; with None, the built-in example."""
    if path is None:
        return replace(read_job(EXAMPLE), demand={"holdout": 12}, scales=True)
    settings = read_settings(path)
    with within(path):
        checked(settings, "", ("horizon", "objective", "demand", "stage", *_RULE_KEYS))
        known = dict.fromkeys((*_FORECAST_KEYS, "file", *_FIT_KEYS, *READING_KEYS))
        demand = checked(settings.get("demand", {}), "[demand]", known)
        if "file" in demand:
            checked(demand, "[demand] with a file", ("file", *_FIT_KEYS, *READING_KEYS))
            demand["file"] = path_in(path, demand["file"], "[demand] file")
        horizon = settings.get("horizon")
        return Job(
            path,
            Chain([_part(Stage, table, k) for k, table in enumerate(tables(settings, "stage"))]),
            None if horizon is None else whole(horizon, "horizon", 1, MOST_PERIODS),
            choice(settings.get("objective", "worst-case"), "objective", OBJECTIVES),
            demand,
            {key: settings[key] for key in _RULE_KEYS if key in settings},
        )


def _part(kind: Any, table: dict[str, Any], index: int) -> Any:
    word = kind.__name__.lower()
    table = {"name": f"{word} {index + 1}", **table}
    return kind(
        **checked(table, f'{word} "{table["name"]}"', [field.name for field in fields(kind)])
    )


def _shipped_history() -> History:
    """Monthly turnover of electrical equipment in the euro area (Eurostat), from statsmodels."""
    from statsmodels.datasets import elec_equip

    series = elec_equip.load().data.iloc[:, 0]
    calendar = Calendar("month", 12 * series.index[0].year + series.index[0].month - 1)
    return History("elec_equip", series.to_numpy(float), np.arange(len(series)), calendar)
