"""Every row, column and metric of the built-in cases, kept so that no change moves one unnoticed.

After a change that is meant to move them, run this file to store them anew.
"""

import io
import json
import lzma
import warnings
from pathlib import Path
from unittest import mock

import msgspec
import numpy as np
import pandas as pd

import dvpp
from dvpp.control import designs
from dvpp.control.controller import ControllerDesign

FOLDER = Path(__file__).parent / "stored"
CASES = {
    **{name: (name, {}) for name in ("nine-bus", "case1", "case2", "case3", "fleet")},
    **{name: (name, {}) for name in ("case2-cloud", "case2-load", "case2-weather")},
    **{name: (name, {}) for name in ("two-area-grid", "two-area")},
    **{
        f"case2-weather-{rule}": (
            "case2-weather",
            {
                "adaptation.rule": rule,
                "network": {"delay_ms": 30, "jitter_ms": 40, "loss": 0.2, "timeout_s": 0.1},
                "duration_s": 5,
            },
        )
        for rule in ("consensus", "robust")
    },
}
# Values are kept as whole multiples of this. Their third differences are small and pack well.
_QUANTUM, _ORDER = 1e-10, 3


def run(case):
    name, changes = CASES[case]
    with warnings.catch_warnings(action="ignore"):
        return dvpp.run(dvpp.load(name, changes))


def stored_controllers():
    """The LMI solver's last digits depend on the libraries' versions, so its results are kept."""
    pairs = json.loads(lzma.decompress((FOLDER / "controllers.json.xz").read_bytes()))

    def look_up(inputs, *_):
        wanted = msgspec.to_builtins(inputs)
        return msgspec.convert(
            next(made for asked, made in pairs if asked == wanted), ControllerDesign
        )

    return mock.patch.object(designs, "_cached", look_up)


def load(case):
    """The time series, and the metrics."""
    index = json.loads((FOLDER / "index.json").read_bytes())[case]
    counts = np.load(io.BytesIO(lzma.decompress((FOLDER / f"{case}.npy.xz").read_bytes())))
    for _ in range(_ORDER):
        counts = counts.cumsum(axis=1)
    frame = pd.DataFrame(counts.T * _QUANTUM, columns=index["columns"].split())
    return frame, pd.Series(index["metrics"], dtype=float)


def store():
    FOLDER.mkdir(exist_ok=True)
    index, pairs, design = {}, {}, designs._cached

    def noting(inputs, *rest):
        made = design(inputs, *rest)
        pairs[msgspec.json.encode(inputs)] = inputs, made
        return made

    for case in CASES:
        with mock.patch.object(designs, "_cached", noting):
            result = run(case)
        frame, packed = result.timeseries.reset_index(), io.BytesIO()
        counts = np.round(frame.to_numpy().T / _QUANTUM).astype(np.int64)
        for _ in range(_ORDER):
            counts = np.diff(counts, prepend=0)
        np.save(packed, np.ascontiguousarray(counts))
        (FOLDER / f"{case}.npy.xz").write_bytes(lzma.compress(packed.getvalue()))
        index[case] = {"columns": " ".join(frame), "metrics": result.summary["metrics"]}
    (FOLDER / "index.json").write_text(json.dumps(index, indent=1) + "\n")
    controllers = msgspec.json.encode(list(pairs.values()))
    (FOLDER / "controllers.json.xz").write_bytes(lzma.compress(controllers))


if __name__ == "__main__":
    store()
