"""How metrics and numbers are put to a reader, in the terminal and in pages."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dvpp.prequalification.checks import Check

METRIC_LABELS = {
    "tracking_error_mj": "Energy missed against T_des, MJ",
    "delivered_fraction": "Part of T_des delivered in the last second",
    "f_extreme_hz": "Frequency furthest from nominal, Hz",
    "rocof_max_hz_per_s": "Largest rate of change of frequency, Hz/s",
    "f_final_hz": "Final frequency, Hz",
    "tracking_error_max_mw": "Largest error against T_des, MW",
    "tracking_error_rms_mw": "RMS error against T_des, MW",
    "tracking_error_max_mvar": "Largest error against T_des, Mvar",
    "tracking_error_rms_mvar": "RMS error against T_des, Mvar",
    "theta_sum_error_max": "Largest |Σθ − 1|",
    "theta_sum_peak": "Highest Σθ",
    "theta_sum_final_fp": "Final Σθ, f-p",
    "theta_sum_final_vq": "Final Σθ, v-q",
    "allocation_error_max": "Largest allocation error",
    "allocation_error_final": "Final allocation error",
    "allocation_settling_s": "Time to within 1 % of the allocation, s",
    "time_at_limits_s": "Time with a converter at a limit, s",
    "time_at_theta_bound_s": "Time with a θ at its bound, s",
    "soc_lowest": "Lowest state of charge",
    "soc_highest": "Highest state of charge",
    "energy_cycled_mwh": "Energy into and out of storage, MWh",
    "messages_sent": "Messages sent",
    "messages_lost": "Messages lost",
    "bytes_sent": "Bytes sent",
    "bytes_lost": "Bytes lost",
    "prequalified": "Passes (1) or fails (0)",
    "prequalification_margin": "Least margin of the product's requirements",
    "largest_capacity_mw": "Largest capacity that could be declared, MW",
}
POWER_METRICS = {"tracking_error_mj": "Missed, MJ", "delivered_fraction": "Delivered"}
HEADLINE_METRICS = {
    **POWER_METRICS,
    "tracking_error_rms_mw": "RMS error, MW",
    "f_extreme_hz": "Extreme f, Hz",
    "theta_sum_final_fp": "Final Σθ",
    "allocation_settling_s": "Settles in, s",
    "messages_sent": "Messages",
}
TRIAL_HEADINGS = {
    "prequalified": "Passes",
    "prequalification_margin": "Least margin",
    "failed_requirements": "Fails",
    "largest_capacity_mw": "Could declare, MW",
}
CHECK_HEADINGS = {
    "requirement": "No.",
    "name": "Requirement",
    "value": "Measured",
    "bounds": "Allowed",
    "margin": "Margin",
    "verdict": "Verdict",
}
DESIGN_HEADINGS = {
    "device": "Device",
    "channel": "Channel",
    "alike": "Units",
    "integral_gain_per_s": "Integral gain, 1/s",
    "gamma": "γ",
    "true_norm": "True norm",
    "sampled_margin": "Sampled margin",
    "note": "Design",
}
MODE_HEADINGS = {
    "frequency_hz": "Frequency, Hz",
    "damping_ratio": "Damping ratio",
    "real_per_s": "Real part, 1/s",
    "states": "States that take part most",
}
_MEANING_OF_NULL = {"allocation_settling_s": "never", "delivered_fraction": "nothing asked"}


def cell_text(row: Mapping[str, Any], key: str) -> str:
    value = row.get(key)
    if value is None:
        return _MEANING_OF_NULL.get(key, "") if key in row else ""
    if isinstance(value, bool) or key == "prequalified":
        return "yes" if value else "no"
    if isinstance(value, float) and key.startswith(("f_", "theta_sum", "delivered_")):
        return f"{value:.4f}"
    if isinstance(value, float) and "." in key:  # The value of a key that the user varies.
        return f"{value:.12g}"
    if isinstance(value, float):
        return f"{round(value, 9) + 0.0:.4g}" if abs(value) < 1e4 else f"{value:,.0f}"
    return f"{value:,}" if key in METRIC_LABELS else str(value)


def metric_rows(metrics: Mapping[str, Any]) -> list[dict[str, str]]:
    return [
        {"metric": label, "value": cell_text(metrics, key)}
        for key, label in METRIC_LABELS.items()
        if key in metrics
    ]


def limit_headings(found: Mapping[str, Any]) -> dict[str, str]:
    """For the runs of `dvpp limit`: the verdict in power, and whatever was required."""
    required = [text.split()[0] for text in found["require"]]
    metrics = [key for key in required if key not in TRIAL_HEADINGS]
    metrics = [*POWER_METRICS, *metrics] if metrics else []
    labels = {key: HEADLINE_METRICS.get(key, METRIC_LABELS[key]) for key in metrics}
    labels |= TRIAL_HEADINGS if found.get("product") else {}
    return {found["key"]: found["key"], "holds": "Holds", **labels, "status": "Status"}


def headline_metrics(rows: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """The columns that sum up these rows, which are runs or prequalifications."""
    return TRIAL_HEADINGS if any("prequalified" in row for row in rows) else HEADLINE_METRICS


def check_rows(checks: Sequence["Check"]) -> list[dict[str, str]]:
    """C stands for the declared capacity."""
    rows = []
    for check in checks:
        sides = ("≥", check.lowest), ("≤", check.highest)
        bounds = ", ".join(f"{sign} {bound:.4g}" for sign, bound in sides if bound is not None)
        is_measured = not math.isnan(check.value)
        rows.append(
            {
                "requirement": str(check.requirement),
                "name": check.name,
                "value": f"{check.value:.3f} {check.unit}" if is_measured else "none",
                "bounds": f"{bounds} {check.unit}" if is_measured else "",
                "margin": f"{100 * check.margin:+.1f} %" if is_measured else "",
                "verdict": "passed" if check.passed else "FAILED",
            }
        )
    return rows
