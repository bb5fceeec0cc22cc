"""The figures of one run."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dvpp.control.participation import Participation
from dvpp.models.converters.operating_range import OperatingRanges
from dvpp.report.canvas import TARGET, colour, finish, having, new_figure, span_at_least
from dvpp.report.grid_figure import grid_figure
from dvpp.scenario.events import crashed_or_restarted
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.columns import recorded_groups

_MOST_LINES = 12
POWERS = {"fp": ("p", "mw", "MW"), "vq": ("q", "mvar", "Mvar")}


class RunFigures:
    """Each method returns None where the run has nothing to show."""

    def __init__(self, plan: Plan, frame: pd.DataFrame) -> None:
        self._plan, self._frame = plan, frame
        self._groups = recorded_groups(plan)

    def frequency(self) -> Figure:
        return grid_figure(self._plan.scenario, self._frame)

    def devices(self) -> Figure | None:
        return self._for_each(self._plan.participations, self._draw_devices)

    def aggregate(self) -> Figure | None:
        return self._for_each(self._plan.participations, self._draw_aggregate)

    def shares(self) -> Figure | None:
        parts = [
            participation for participation in self._plan.participations if participation.lowpass
        ]
        if not parts:
            return None
        figure, grid = new_figure(len(parts), 2)
        for participation, (left, right) in zip(parts, grid, strict=True):
            self._draw_shares(left, participation)
            right.plot(
                self._frame[f"{participation.dvpp}.theta_sum_{participation.channel}"],
                color=colour(0),
                label="Σθ",
            )
            right.axhline(1, label="target", **TARGET)
            finish(right, "Σθ", f"{part_title(participation)}: sum of shares")
            span_at_least(right, 0.05)
        return figure

    def charge(self) -> Figure | None:
        names = having(self._frame, self._groups, "soc")
        if not names:
            return None
        figure, [[axes]] = new_figure()
        for at, name in enumerate(names[:_MOST_LINES]):
            axes.plot(100 * self._frame[f"{name}.soc"], color=colour(at), label=name)
        finish(axes, "State of charge, %")
        span_at_least(axes, 1)
        return figure

    def spread(self) -> Figure | None:
        """For a fleet: the band in which each group's units lie, and the worst unit's θ."""
        frame, names = self._frame, having(self._frame, self._groups, "p_lowest_pu")
        if not names:
            return None
        figure, [[left, right]] = new_figure(1, 2, 2.6)
        for at, name in enumerate(names[:_MOST_LINES]):
            band = frame[f"{name}.p_lowest_pu"], frame[f"{name}.p_highest_pu"]
            label = f"{name} ({len(self._groups[name])} units)"
            left.fill_between(frame.index, *band, color=colour(at), alpha=0.45, label=label)
        for at, participation in enumerate(
            participation for participation in self._plan.participations if participation.lowpass
        ):
            error = frame[f"{participation.dvpp}.allocation_error_{participation.channel}"]
            right.plot(100 * error, color=colour(at), label=part_title(participation))
        finish(left, "Power, pu of each unit's rating", "Lowest to highest unit")
        finish(right, "Error, %", "The worst unit's θ against its allocation")
        return figure

    def _for_each(
        self, parts: list[Participation], draw: Callable[[Axes, Participation], None]
    ) -> Figure | None:
        if not parts:
            return None
        figure, grid = new_figure(len(parts), row_height_in=2.1)
        for participation, [axes] in zip(parts, grid, strict=True):
            draw(axes, participation)
            span_at_least(axes, 0.1)
        return figure

    def _members(self, participation: Participation) -> list[str]:
        devices = self._plan.scenario.devices
        return [
            name
            for name, units in self._groups.items()
            if devices[units[0]].dvpp == participation.dvpp
        ]

    def _draw_devices(self, axes: Axes, participation: Participation) -> None:
        power, unit, label = POWERS[participation.channel]
        for at, name in enumerate(self._members(participation)[:_MOST_LINES]):
            axes.plot(
                self._frame[f"{name}.{power}_{unit}"], color=colour(at), label=name, linewidth=1.6
            )
            if (reference := f"{name}.{power}_ref_{unit}") in self._frame:
                axes.plot(self._frame[reference], **{**TARGET, "linewidth": 0.7})
        axes.plot([], [], label="reference", **TARGET)
        finish(axes, f"Power, {label}", part_title(participation))

    def _draw_aggregate(self, axes: Axes, participation: Participation) -> None:
        power, unit, label = POWERS[participation.channel]
        axes.plot(
            self._frame[f"{participation.dvpp}.d{power}_{unit}"], color=colour(0), label="given"
        )
        axes.plot(self._frame[f"{participation.dvpp}.d{power}_des_{unit}"], label="T_des", **TARGET)
        finish(axes, f"Change, {label}", part_title(participation))

    def _draw_shares(self, axes: Axes, participation: Participation) -> None:
        frame, devices = self._frame, self._plan.scenario.devices
        members = self._members(participation)
        names = having(frame, members, f"theta_{participation.channel}")
        capacities, basis = {}, self._plan.scenario.adaptation.basis
        for name in names:
            units = [devices[unit] for unit in self._groups[name]]
            nominal_mw = np.array([unit.nominal_p_max_mw for unit in units])
            # A group's units are taken to have the same part of their nominal capacity.
            p_max_mw = frame.get(f"{name}.p_max_mw", pd.Series(0.0, frame.index))
            each_mw = np.outer(p_max_mw, nominal_mw / (nominal_mw.sum() or 1))
            ranges = OperatingRanges(unit.dispatch for unit in units)
            capacity = ranges.y_mva(participation.channel, basis, each_mw).sum(axis=1)
            capacities[name] = capacity * self._running(name)
        total = sum(capacities.values())
        # A group's reactive capacity is not the sum of its units' unless they are all alike.
        knows_allocation = participation.channel == "fp" or all(
            len(self._groups[n]) == 1 for n in names
        )
        for name in names[:_MOST_LINES]:
            theta = frame[f"{name}.theta_{participation.channel}"]
            axes.plot(theta, color=colour(members.index(name)), label=name, linewidth=1.6)
            if knows_allocation:
                axes.plot(
                    participation.target * capacities[name] / total, **{**TARGET, "linewidth": 0.7}
                )
        if knows_allocation:
            axes.plot([], [], label="allocation", **TARGET)
        finish(axes, "θ", f"{part_title(participation)}: shares")
        span_at_least(axes, 0.05)

    def _running(self, name: str) -> pd.Series:
        running = pd.Series(1.0, self._frame.index)
        for event in sorted(self._plan.scenario.events, key=lambda event: event.at_s):
            if crashed_or_restarted(event) == name:
                running[running.index >= event.at_s] = float(event.type == "restart")
        for event in self._plan.scenario.events:
            if event.type == "trip" and event.device == name:
                running[running.index >= event.at_s] = 0.0
        return running


def part_title(participation: Participation) -> str:
    return f"{participation.dvpp}, {participation.channel[0]}-{participation.channel[1]}"
