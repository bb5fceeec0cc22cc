"""The counterparts of the paper's result figures."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dvpp.control.participation import Participation
from dvpp.report.bode import draw_factors, starting_theta
from dvpp.report.canvas import TARGET, colour, finish, new_figure
from dvpp.simulation.plan import Plan

Frames = Mapping[str, pd.DataFrame]
STRATEGIES = {"case3-spf": "static", "case3-dpf": "dynamic", "case3-adpf": "adaptive dynamic"}


def dvpp1_factors(plan: Plan) -> Figure:
    figure, [[axes]] = new_figure(row_height_in=2.8)
    draw_factors(axes, plan.participations[0], {}, "DVPP 1, f-p")
    return figure


def after_cloud(plan: Plan, participation: Participation) -> dict[str, float]:
    nominal = {name: device.nominal_p_max_mw for name, device in plan.scenario.devices.items()}
    return participation.allocation({**nominal, "pv": 0.0})


def dvpp3_factors(plan: Plan, clouded: bool) -> Figure:
    figure, [row] = new_figure(1, 2, 2.8, sharey=True)
    for axes, participation in zip(row, plan.participations[1:], strict=True):
        theta = after_cloud(plan, participation) if clouded else starting_theta(plan, participation)
        when = "after" if clouded else "before"
        title = f"DVPP 3, {'-'.join(participation.channel)}, {when} the cloud"
        draw_factors(axes, participation, theta, title)
    return figure


def case1(frames: Frames) -> Figure:
    figure, [[top], [bottom]] = new_figure(2, sharex=True)
    alone, helped = frames["initial-load-bus6"], frames["case1"]
    top.plot(helped["sg1.f_hz"], color=colour(0), label="DVPP 1")
    top.plot(alone["sg1.f_hz"], color=colour(1), label="hydro unit alone")
    finish(top, "Frequency, Hz", x_label="")
    bottom.plot(helped["dvpp1.dp_mw"], color=colour(0), label="DVPP 1")
    bottom.plot(_change(alone["sg1.pm_mw"]), color=colour(1), label="hydro unit alone")
    bottom.plot(_change(helped["sg1.pm_mw"]), color=colour(5), label="hydro unit in DVPP 1")
    _matched(bottom, helped, ("bess", "sc"), "p", "mw")
    finish(bottom, "Change of power, MW")
    return figure


def case2(frames: Frames, run: str, rivals: Mapping[str, str]) -> Figure:
    figure, ((frequency, voltage), (active, reactive)) = new_figure(2, 2, sharex=True)
    frame = frames[run]
    for at, (name, label) in enumerate({run: "DVPP 3", **rivals}.items()):
        frequency.plot(
            frames[name]["sg1.f_hz"], color=colour(at), label=label, linewidth=2 - 0.5 * at
        )
        voltage.plot(frames[name]["bus3.v_pu"], color=colour(at), linewidth=2 - 0.5 * at)
    finish(frequency, "Frequency, Hz", x_label="")
    finish(voltage, "Voltage at bus 3, pu", x_label="")
    for axes, power, unit, label in ((active, "p", "mw", "MW"), (reactive, "q", "mvar", "Mvar")):
        _matched(axes, frame, ("wind", "pv", "statcom"), power, unit)
        finish(axes, f"Change of power, {label}", legend=axes is active)
    return figure


def case3(frames: Frames) -> Figure:
    figure, [[top], [bottom]] = new_figure(2, sharex=True)
    for at, (name, label) in enumerate(STRATEGIES.items()):
        top.plot(frames[name]["sg1.f_hz"], color=colour(at), label=label)
        bottom.plot(frames[name]["dvpp1.dp_mw"], color=colour(at), label=label)
    bottom.plot(
        frames["case3-adpf"]["dvpp1.dp_des_mw"], label="T_des, in the adaptive run", **TARGET
    )
    finish(top, "Frequency, Hz", x_label="")
    finish(bottom, "The DVPP's response, MW")
    return figure


def _matched(
    axes: Axes, frame: pd.DataFrame, devices: tuple[str, ...], power: str, unit: str
) -> None:
    for at, name in enumerate(devices, start=2):
        axes.plot(
            _change(frame[f"{name}.{power}_{unit}"]), color=colour(at), label=name, linewidth=1.8
        )
        axes.plot(_change(frame[f"{name}.{power}_ref_{unit}"]), **{**TARGET, "linewidth": 0.7})
    axes.plot([], [], label="desired", **TARGET)


def _change(series: pd.Series) -> pd.Series:
    return series - series.iloc[0]
