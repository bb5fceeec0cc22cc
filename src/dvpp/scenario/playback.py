"""The frequency that a scenario plays back, from its points or its file."""

import numpy as np

from dvpp.errors import InputError, about
from dvpp.readers.inputs import Inputs
from dvpp.readers.keys import Playback
from dvpp.scenario.schema import Scenario
from dvpp.support.arrays import Floats

_WIDEST_DEVIATION_PU = 0.1
_NOTABLE_STEP_HZ = 0.05


class PlayedFrequency:
    """The source's frequency over time. Beyond its data, the first or last value holds."""

    def __init__(self, scenario: Scenario, playback: Playback, inputs: Inputs) -> None:
        self._nominal_hz, self._notes = scenario.grid.frequency_hz, list[str]()
        with about("playback"), about(playback.file or "points"):
            if playback.file:
                self._read(inputs.read(playback.file), playback, scenario.duration_s)
            else:
                self._times_s, self._f_hz = np.array(playback.points, dtype=float).T
            self._check(scenario.duration_s)
        self.warnings = [f"playback: {text}" for text in self._notes]

    def speeds_pu(self, times_s: Floats) -> Floats:
        return np.asarray(np.interp(times_s, self._times_s, self._f_hz) / self._nominal_hz)

    def _read(self, content: bytes, playback: Playback, duration_s: float) -> None:
        from dvpp.readers.samples import read_samples

        # Loggers write 0 Hz while they have no signal.
        keys = playback.model_copy(update={"missing_values": [*playback.missing_values, 0.0]})
        samples, _ = read_samples(content, keys, playback.start, duration_s)
        self._times_s, self._f_hz = samples.times_s, samples.values
        self._notes += samples.warnings(duration_s)
        is_default_length = duration_s == Scenario.model_fields["duration_s"].default
        if is_default_length and self._times_s[-1] > duration_s:
            self._notes.append(
                f"the run ends at {duration_s:g} s, but the data go on to {self._times_s[-1]:g} s. "
                "Set duration_s, and playback.start to begin later."
            )

    def _check(self, duration_s: float) -> None:
        # A faulty value elsewhere in a long file does no harm, and is left out.
        first = max(int(np.searchsorted(self._times_s, 0, side="right")) - 1, 0)
        last = int(np.searchsorted(self._times_s, duration_s))
        is_wild = np.abs(self._f_hz / self._nominal_hz - 1) > _WIDEST_DEVIATION_PU
        if is_wild[first : last + 1].any():
            at = first + int(is_wild[first:].argmax())
            raise InputError(
                f"at {self._times_s[at]:g} s it has {self._f_hz[at]:g} Hz, which is over "
                f"{_WIDEST_DEVIATION_PU:.0%} from the nominal {self._nominal_hz:g} Hz. Give "
                "absolute values in Hz, set grid.frequency_hz, or list a faulty value in "
                "missing_values."
            )
        self._times_s, self._f_hz = self._times_s[~is_wild], self._f_hz[~is_wild]
        starting_hz = self.speeds_pu(np.zeros(1))[0] * self._nominal_hz
        if abs(starting_hz - self._nominal_hz) > _NOTABLE_STEP_HZ:
            self._notes.append(
                f"it starts at {starting_hz:g} Hz, and the plant starts at rest at "
                f"{self._nominal_hz:g} Hz, so the run begins with a step."
            )
