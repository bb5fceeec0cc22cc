"""The communication graph, and its faults over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dvpp.network.graphs import node_places
from dvpp.report.canvas import colour, finish, new_figure
from dvpp.simulation.link_states import LinkMonitor, LinkState
from dvpp.simulation.plan import Plan
from dvpp.support.arrays import Ints

_MOST_NAMED_LINKS = 24
_MOST_DRAWN_LINKS = 600
_SAMPLES = 400
_STATES = {
    "up": "#b7dfc9",
    "slow or lossy": "#f6dd9c",
    "one way": "#e69f00",
    "down": "#d55e00",
    "agent crashed": "#444444",
}


def network_figure(plan: Plan, start_s: float, end_s: float) -> Figure | None:
    if not any(plan.graph.values()):
        return None
    monitor = LinkMonitor(plan)
    monitor.schedule(plan.scenario.events)
    links = monitor.at(0)
    times_s = np.linspace(start_s, end_s, _SAMPLES + 1)
    columns: list[list[int]] = []
    for time_s in times_s[:-1]:
        if not columns or monitor.next_change_s() <= time_s:
            column = [_code(link, monitor.crashed) for link in monitor.at(time_s)]
        columns.append(column)
    codes = np.array(columns).T
    figure, [[left, right]] = new_figure(1, 2, 2.8, width_ratios=[1, 2])
    _draw_graph(left, plan, links, codes.max(axis=1))
    if len(links) <= _MOST_NAMED_LINKS:
        palette = ListedColormap(list(_STATES.values()))
        rows = np.arange(len(links) + 1) - 0.5
        right.pcolormesh(times_s, rows, codes, cmap=palette, vmin=-0.5, vmax=4.5, rasterized=True)
        right.hlines(rows, start_s, end_s, color="white", linewidth=3)
        right.set_yticks(range(len(links)), [" – ".join(link.between) for link in links])
        right.invert_yaxis()
        finish(right, "")
    else:
        counts = [(codes == code).sum(axis=0) for code in range(len(_STATES))]
        right.stackplot(times_s[:-1], counts, colors=list(_STATES.values()), step="post")
        finish(right, "Links")
    patches = [Patch(color=shade, label=state) for state, shade in _STATES.items()]
    figure.legend(handles=patches, loc="outside upper right", ncols=5, fontsize=8, frameon=False)
    return figure


def _code(link: LinkState, crashed: set[str]) -> int:
    quality = link.quality
    state = "agent crashed" if crashed.intersection(link.between) else link.state
    if state == "up" and (
        quality.delay_ms or quality.jitter_ms or quality.loss or quality.trace is not None
    ):
        state = "slow or lossy"
    return list(_STATES).index(state)


def _draw_graph(axes: Axes, plan: Plan, links: list[LinkState], worst: Ints) -> None:
    places, shades = node_places(plan.graph), list(_STATES.values())
    few = len(links) <= _MOST_NAMED_LINKS
    for link, code in list(zip(links, worst, strict=True))[:_MOST_DRAWN_LINKS]:
        ends = np.array([places[name] for name in link.between]).T
        axes.plot(*ends, color=shades[code], linewidth=3 if few else 0.5)
    xs, ys = np.array(list(places.values())).T
    axes.scatter(xs, ys, color=colour(0), s=60 if few else 6, zorder=3)
    labelled = places if few else {}
    for name, (x, y) in labelled.items():
        offset = (0, 8 if y >= 0 else -15)
        axes.annotate(
            name, (x, y), xytext=offset, textcoords="offset points", ha="center", fontsize=9
        )
    axes.set(xlim=(-1.35, 1.35), ylim=(-1.3, 1.3), aspect="equal")
    axes.set_title("Each link at its worst", fontsize=10)
    axes.set_axis_off()
