"""The figures of a prequalification."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import NullFormatter, ScalarFormatter

from dvpp.prequalification import product as kinds
from dvpp.prequalification.checks import performance_curves
from dvpp.prequalification.response import Response
from dvpp.report.canvas import TARGET, colour, finish, new_figure

_ALLOWED: Mapping[str, Any] = {"color": colour(2), "alpha": 0.25, "linewidth": 0}
_BOUND: Mapping[str, Any] = {"color": colour(1), "linewidth": 1.6}
_NYQUIST_VIEW = 3.0


def sequence_figure(response: Response, capacity_mw: float) -> Figure:
    """The whole sequence, with the band in which each steady power must lie."""
    figure, [[top], [bottom]] = new_figure(2, 1, 2.1, sharex=True, height_ratios=[1, 2])
    times_s, f_hz, dp_mw = response.sequence
    top.plot(times_s, f_hz, color="black", linewidth=1)
    bottom.plot(times_s, dp_mw, color=colour(0), label="power", zorder=3)
    for each in response.product.requirements:
        if isinstance(each, kinds.Steady):
            for name in each.steps:
                step, sign = response.steps[name], response.sign(name, each.baseline)
                band_mw = sign * capacity_mw * np.array([each.lowest, each.highest])
                band_mw += response.steady_mw(each.baseline)
                label = f"requirement {each.number}" if name == each.steps[0] else None
                bottom.fill_between(
                    [step.arrives_s, step.ends_s], *band_mw, label=label, **_ALLOWED
                )
    finish(top, "Frequency, Hz", x_label="")
    finish(bottom, "Change of power, MW")
    return figure


def ramps_figure(response: Response, capacity_mw: float) -> Figure | None:
    """A close view of each step that has a requirement on its speed."""
    by_step: dict[str, list[kinds.OnAStep]] = {}
    for each in response.product.requirements:
        if isinstance(each, kinds.OnAStep):
            by_step.setdefault(each.step, []).append(each)
    if not by_step:
        return None
    figure, [panels] = new_figure(1, len(by_step), 3.0)
    for axes, (step, requirements) in zip(panels, by_step.items(), strict=True):
        until_s = 3.5 * max(each.after_s for each in requirements)
        axes.plot(
            *response.activation_mw(step, 0, until_s), color=colour(0), label="power", zorder=3
        )
        for requirement in requirements:
            _draw_bound(axes, requirement, response, capacity_mw, until_s)
        finish(axes, "Activated power, MW", step.capitalize(), "Time from its start, s")
    return figure


def _draw_bound(
    axes: Axes, each: kinds.OnAStep, response: Response, capacity_mw: float, until_s: float
) -> None:
    number = f"requirement {each.number}"
    if isinstance(each, kinds.Activation):
        least_mw = each.lowest * capacity_mw
        corner = [each.after_s, each.after_s, until_s], [0, least_mw, least_mw]
        axes.plot(*corner, label=f"{number}: least power", **_BOUND)
    elif isinstance(each, kinds.Energy):
        times_s, power_mw = response.activation_mw(each.step, 0, each.after_s)
        label = f"{number}: at least {each.lowest * capacity_mw:.3g} MJ"
        axes.fill_between(times_s, power_mw, label=label, **_ALLOWED)
    elif isinstance(each, kinds.Deactivation):
        times_s, power_mw = response.activation_mw(each.step, each.after_s, until_s)
        level_mw = min(abs(power_mw[0]), each.level * capacity_mw)
        axes.plot(times_s[[0, -1]], [level_mw] * 2, **_BOUND)
        label = f"{number}: at most {each.highest * capacity_mw:.3g} MJ"
        axes.fill_between(
            times_s, np.maximum(power_mw, level_mw), level_mw, label=label, **_ALLOWED
        )


def sines_figure(response: Response, capacity_mw: float) -> Figure | None:
    """The Nyquist plot, and the performance against the period."""
    shown = [
        each
        for each in response.product.requirements
        if isinstance(each, kinds.Stability | kinds.Performance)
    ]
    if not shown:
        return None
    figure, [panels] = new_figure(1, len(shown), 3.8)
    for axes, each in zip(panels, shown, strict=True):
        if isinstance(each, kinds.Stability):
            _draw_nyquist(axes, each, response, capacity_mw)
        else:
            found, allowed = performance_curves(each, response, capacity_mw)
            axes.loglog(response.periods_s, found, "o-", color=colour(0), label="with this plant")
            axes.loglog(response.periods_s, allowed, label="the most allowed", **_BOUND)
            axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
            axes.set_xticks(response.periods_s)
            axes.tick_params(axis="x", labelrotation=90)
            axes.margins(x=0.04)
            title = f"Requirement {each.number}: the system's response"
            finish(axes, f"{each.factor:g} |G/(1 + F G)|", title, "Period, s")
    return figure


def _draw_nyquist(
    axes: Axes, each: kinds.Stability, response: Response, capacity_mw: float
) -> None:
    loop = response.normalised(capacity_mw) * response.system(each.system)
    axes.plot(loop.real, loop.imag, "o-", color=colour(0), label="F G at the tested periods")
    axes.plot([0, loop[0].real], [0, loop[0].imag], **TARGET)
    axes.add_patch(Circle((-1, 0), each.lowest, color=colour(1), alpha=0.3, label="to be avoided"))
    axes.plot(-1, 0, "+", color=colour(1))
    view = max(_NYQUIST_VIEW, 1.15 * float(np.nan_to_num(np.abs(loop[:2])).max()))
    for period_s, point in zip(response.periods_s, loop, strict=True):
        if abs(point) < view:
            place = point.real, point.imag
            axes.annotate(f"{period_s:g} s", place, (6, -2), textcoords="offset points", fontsize=8)
    axes.set(xlim=(-0.75 * view, 0.6 * view), ylim=(-view, 0.3 * view), aspect="equal")
    finish(axes, "Imaginary part", f"Requirement {each.number}: Nyquist plot", "Real part")
