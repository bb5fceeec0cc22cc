"""A scenario's measured delays, in the form in which links play them."""

import math
from typing import TYPE_CHECKING, Literal

import numpy as np

from dvpp.errors import about
from dvpp.network.faults import NO_TRACE, DelayTrace, Quality
from dvpp.readers.inputs import Inputs
from dvpp.readers.keys import Trace
from dvpp.scenario.schema import Scenario

if TYPE_CHECKING:
    from dvpp.readers.delay_traces import Delays


class Traces:
    """Each is read once, and known by its number from then on."""

    def __init__(self, scenario: Scenario, inputs: Inputs) -> None:
        self.played: list[DelayTrace] = []
        self.warnings: list[str] = []
        self._sources: list[Trace] = []
        self._quickest_ms: list[float] = []
        tables = {
            "network": scenario.network,
            **{f"network.links.{at}": link for at, link in enumerate(scenario.network.links)},
            **{f"events.{at}": event for at, event in enumerate(scenario.events)},
        }
        for key, table in tables.items():
            source = getattr(table, "trace", None)
            if source and source not in self._sources:
                from dvpp.readers.delay_traces import read_delays

                with about(f"{key}.trace"):
                    delays = read_delays(source, inputs)
                self._sources.append(source)
                self._quickest_ms.append(1000 * float(np.nanmin(delays.one_way_s)))
                self.played.append(_as_trace(delays, scenario.adaptation.period_ms / 1000))
                self.warnings += [f"{key}.trace: {text}" for text in delays.warnings()]

    def change_for(self, source: Trace | Literal[False] | None) -> dict[str, float]:
        """What a table's key `trace` does to a link's Quality."""
        if source is None:
            return {}
        return {"trace": self._sources.index(source) if source else NO_TRACE}

    def quickest_delay_ms(self, quality: Quality) -> float:
        return quality.delay_ms + (0 if quality.trace is None else self._quickest_ms[quality.trace])


def _as_trace(delays: "Delays", period_s: float) -> DelayTrace:
    """The last measurement lasts as long as a typical one, and then the first comes again."""
    times_s = delays.times_s
    if times_s is None:
        times_s = np.arange(len(delays.one_way_s), dtype=np.float64) * period_s
    steps_s = np.diff(np.unique(times_s))
    length_s = times_s[-1] + (np.median(steps_s) if len(steps_s) else period_s)
    return DelayTrace(
        [round(1e6 * time_s) for time_s in times_s.tolist()],
        [None if math.isnan(each) else round(1e6 * each) for each in delays.one_way_s.tolist()],
        max(round(1e6 * float(length_s)), 1),
    )
