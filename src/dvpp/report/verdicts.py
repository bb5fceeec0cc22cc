"""What a study found, in a sentence."""

from collections.abc import Mapping, Sequence
from typing import Any

from dvpp.analysis.requirement import PASSES
from dvpp.rule_registry import BASELINE

Rows = Sequence[Mapping[str, Any]]
# Energies that differ by less than this fraction, or by less than this much, count as equal.
_EQUAL_FRACTION, _EQUAL_MJ = 0.05, 0.001


def run_verdict(metrics: Mapping[str, Any]) -> str:
    if "tracking_error_mj" not in metrics:
        return ""
    fraction = metrics["delivered_fraction"]
    at_the_end = (
        "next to nothing was asked for"
        if fraction is None
        else f"{100 * fraction:.1f} % of the power that was asked for was delivered"
    )
    missed = _mj(metrics["tracking_error_mj"])
    return f"The energy missed is {missed}. In the last second, {at_the_end}."


def comparison_verdict(rows: Rows) -> str:
    """Ranks the rules of completed runs by the energy that they missed."""
    completed = [row for row in rows if row["status"] == "completed"]
    if not completed:
        return "No rule can be judged, since every run failed or is unstable."
    if any("tracking_error_mj" not in row for row in completed):
        return "No rule can be judged in power, since no DVPP here has an f-p response."
    missed_mj = {row["rule"]: row["tracking_error_mj"] for row in completed}
    ranked = sorted(missed_mj, key=missed_mj.__getitem__)
    least_mj = missed_mj[ranked[0]]
    best = [r for r in ranked if missed_mj[r] <= least_mj * (1 + _EQUAL_FRACTION) + _EQUAL_MJ]
    others = [
        f"{_mj(missed_mj[rule])} for {rule}{' (doing nothing)' if rule == BASELINE else ''}"
        for rule in ranked[len(best) :]
    ]
    against = f", against {listed(others)}" if others else ""
    if len(ranked) == 1:
        return f"The rule {ranked[0]} misses {_mj(least_mj)}."
    if BASELINE in best:
        missed = _mj(missed_mj[BASELINE])
        return f"No rule clearly beats doing nothing here: {BASELINE} misses {missed}{against}."
    if len(best) == 1:
        return f"The rule {best[0]} misses the least energy: {_mj(least_mj)}{against}."
    return f"The rules {listed(best)} do equally well: they miss about {_mj(least_mj)}{against}."


def demo_verdict(rows: Rows) -> str:
    """Ranks the rules by the most that each missed on any network."""
    worst: dict[str, Mapping[str, Any]] = {}
    for row in sorted(
        rows, key=lambda row: (row["status"] != "completed", row.get("tracking_error_mj", 0))
    ):
        worst[row["rule"]] = row
    sentence = comparison_verdict(list(worst.values()))
    return f"With each rule on its worst network, {sentence[0].lower()}{sentence[1:]}"


def limit_verdict(found: Mapping[str, Any], rows: Rows) -> str:
    """`found` is as in limit.json."""
    key, value, failing = found["key"], found["value"], found["first_failing"]
    passing = f"to pass {found.get('product')}"
    wanted = [passing if text == PASSES else text for text in found["require"]]
    subject = f"The requirement {' and '.join(wanted)}"
    tried = f"the {len(rows)} values tried from {found['low']:.12g} to {found['high']:.12g}"
    if found["outcome"] == "everywhere":
        return f"{subject} holds over the whole range of {key}, at all of {tried}."
    if found["outcome"] == "nowhere":
        why = _why(found, rows[0])
        return f"{subject} holds nowhere in the range of {key}, at none of {tried}.{why}"
    reach = "up" if failing > value else "down"
    why = _why(found, next(row for row in rows if row[key] == failing))
    edge = f"holds {reach} to {key} = {value:.12g}, and fails at {failing:.12g}.{why}"
    if found["outcome"] == "found":
        return f"{subject} {edge}"
    good = listed([f"{row[key]:.12g}" for row in rows if row["holds"]])
    bad = listed([f"{row[key]:.12g}" for row in rows if not row["holds"]])
    return (
        f"{subject} is not monotonic in {key}: it holds at {good}, but not at {bad}. "
        f"On its first stretch it {edge}"
    )


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _why(found: Mapping[str, Any], row: Mapping[str, Any]) -> str:
    """For a failure that the plot of the metrics does not show."""
    where = f" At {row[found['key']]:.12g}"
    if row["status"] != "completed":
        return f"{where} the run does not count: {row['reason']}"
    if numbers := row.get("failed_requirements"):
        return f"{where} the plant fails requirement {listed(numbers.split())}."
    metrics = dict.fromkeys(text.split()[0] for text in found["require"])
    empty = [metric for metric in metrics if row.get(metric) is None]
    return f"{where}, {listed(empty)} has no value." if empty else ""


def _mj(energy_mj: float) -> str:
    return f"{round(energy_mj, 3):.3g} MJ" if energy_mj < 999 else f"{energy_mj:,.0f} MJ"


def prequalification_verdict(found: Mapping[str, Any]) -> str:
    """`found` is as in prequalification.json."""
    test = f"{found['product']}{' with endurance' if found['endurance'] else ''}"
    subject = f"{test} for {found['capacity_mw']:.4g} MW"
    largest_mw, factor = found["largest_capacity_mw"], found["t_des_factor"]
    if found["passed"]:
        more = f" Up to {largest_mw:.4g} MW could be declared." if largest_mw else ""
        return f"{found['dvpp']} passes {subject}.{more}"
    numbers = [str(number) for number in found["failed_requirements"]]
    failed = f"{found['dvpp']} fails {subject}, on requirement{'s' * (len(numbers) > 1)}"
    if largest_mw is None:
        return f"{failed} {listed(numbers)}. No other capacity was found that passes."
    how = "as it is" if factor == 1 else f"with T_des multiplied by {factor:g}"
    return (
        f"{failed} {listed(numbers)}. The largest capacity that passes is "
        f"{largest_mw:.4g} MW, {how}."
    )
