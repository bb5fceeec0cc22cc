"""How metrics and numbers are put to a reader, in the terminal and in pages."""

from collections.abc import Mapping
from typing import Any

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
    if isinstance(value, bool):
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
    metrics = [*POWER_METRICS, *(r.split()[0] for r in found["require"])]
    labels = {key: HEADLINE_METRICS.get(key, METRIC_LABELS[key]) for key in metrics}
    return {found["key"]: found["key"], "holds": "Holds", **labels, "status": "Status"}
