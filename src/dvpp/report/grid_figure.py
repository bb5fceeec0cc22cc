"""A run's frequencies and voltages. Many machines or buses show as a band, not as lines."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dvpp.report.canvas import colour, finish, having, new_figure, span_at_least
from dvpp.scenario.schema import Scenario

_MOST_LINES = 8
_BAND_COLOUR = "#c5ccd3"


def grid_figure(scenario: Scenario, frame: pd.DataFrame) -> Figure:
    figure, [[left, right]] = new_figure(1, 2, 2.6)
    _draw_frequencies(left, scenario, frame)
    _draw_voltages(right, scenario, frame)
    span_at_least(left, 0.002)
    span_at_least(right, 0.002)
    return figure


def _draw_frequencies(axes: Axes, scenario: Scenario, frame: pd.DataFrame) -> None:
    names = having(frame, scenario.machines, "f_hz")
    f_hz = frame[[f"{name}.f_hz" for name in names]].set_axis(names, axis=1)
    for event in scenario.events:
        if event.type == "trip" and event.machine in names:
            f_hz[event.machine] = f_hz[event.machine].where(f_hz.index <= event.at_s)
    if len(names) > _MOST_LINES:
        _draw_band(axes, f_hz, f"range of {len(names):,} machines")
    else:
        for at, name in enumerate(names):
            axes.plot(f_hz[name], color=colour(at), label=name, linewidth=1.2)
    if "grid.f_hz" in frame:
        label = "grid" if scenario.playback else "centre of inertia"
        axes.plot(frame["grid.f_hz"], color="black", label=label, linewidth=1.2)
    finish(axes, "Frequency, Hz")


def _draw_voltages(axes: Axes, scenario: Scenario, frame: pd.DataFrame) -> None:
    """Lines for the DVPPs' buses, or else the machines'. In a large grid, changes are compared."""
    columns = {f"bus{bus.number}.v_pu": bus.number for bus in scenario.grid.buses}
    v_pu = frame[[column for column in columns if column in frame]].rename(columns=columns)
    buses = [bus for name in scenario.dvpps for bus in scenario.buses_of(name)]
    buses = buses or [machine.bus for machine in scenario.machines.values()]
    buses = [bus for bus in dict.fromkeys(buses) if bus in v_pu]
    if scenario.record_buses is not None and len(v_pu.columns) <= _MOST_LINES:
        buses = list(v_pu.columns)
    has_band = len(v_pu.columns) > 2 * _MOST_LINES or len(buses) > _MOST_LINES or not buses
    if has_band and len(v_pu.columns):
        v_pu = v_pu.where(v_pu > 1e-6) - v_pu.iloc[0]  # A bus that is cut off has none.
        _draw_band(axes, v_pu, f"range of {len(v_pu.columns):,} buses")
        if not scenario.dvpps or len(buses) > _MOST_LINES:
            buses = list(v_pu.abs().max().nlargest(1).index)
    for at, bus in enumerate(buses):
        axes.plot(v_pu[bus], color=colour(at), label=f"bus {bus}", linewidth=1.2)
    finish(axes, "Change of voltage, pu" if has_band else "Voltage, pu")


def _draw_band(axes: Axes, values: pd.DataFrame, label: str) -> None:
    edges = values.min(axis=1), values.max(axis=1)
    axes.fill_between(values.index, *edges, color=_BAND_COLOUR, linewidth=0, label=label)
