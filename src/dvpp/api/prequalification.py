"""The result of a prequalification."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from dvpp.api.arguments import check
from dvpp.errors import InputError, suggest
from dvpp.formats import (
    PREQUALIFICATION_INDEX,
    PRODUCT_FILE,
    REQUIREMENTS_TABLE,
    SINES_TABLE,
    TRACES_TABLE,
)
from dvpp.prequalification.product import read_product
from dvpp.prequalification.response import Response, Trace
from dvpp.results.indexes import read_index, read_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTS = ("sequence", "ramps", "sines")


class Prequalification:
    """A plant against a product. Get one from `dvpp.prequalify` or `dvpp.open_results`."""

    def __init__(self, _folder: Path, _keep: object = None) -> None:
        self._keep = _keep  # A temporary folder lives as long as its results.
        self.folder: Path = _folder
        self.summary: dict[str, Any] = read_index(_folder / PREQUALIFICATION_INDEX)
        """prequalification.json."""
        self.passed: bool = self.summary["passed"]
        self.verdict: str = self.summary["verdict"]
        self.largest_capacity_mw: float | None = self.summary["largest_capacity_mw"]
        self.requirements: pd.DataFrame = read_table(_folder / REQUIREMENTS_TABLE, self.summary)
        self.sines: pd.DataFrame = read_table(_folder / SINES_TABLE, self.summary)
        self.traces: pd.DataFrame = read_table(_folder / TRACES_TABLE, self.summary)
        """The frequency and the power of each test over time."""
        self._product = read_product(_folder / PRODUCT_FILE)

    def plot(self, what: str = "sequence") -> "Figure":
        """One of: sequence, ramps, sines."""
        from dvpp.report import prequalification_figures

        check(what=what)
        if what not in _PLOTS:
            raise InputError(f"there is no plot '{what}'. {suggest(what, _PLOTS)}")
        traces = {
            test: Trace(*rows[["time_s", "f_hz", "dp_mw"]].to_numpy().T)
            for test, rows in self.traces.groupby("test")
        }
        response = Response(self._product, self.summary["endurance"], traces)
        draw = getattr(prequalification_figures, f"{what}_figure")
        figure: Figure | None = draw(response, self.summary["capacity_mw"])
        if figure is None:
            raise InputError(f"{self._product.name} has nothing to show in the plot '{what}'.")
        return figure

    def __repr__(self) -> str:
        return f"<dvpp.Prequalification: {self.verdict}>"
