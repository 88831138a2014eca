"""`bands`: band powers, their balance, and their rise over the driver's baseline."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from drowsymon.detectors.base import (
    ALPHA,
    BETA,
    DELTA,
    FAST,
    GAMMA,
    LARGEST_Z,
    PEAK,
    SLOW,
    THETA,
    Baseline,
    Detector,
    Eeg,
    Frame,
    Reading,
    Smoother,
    bounded,
    clean_eeg,
    is_muscle,
)  # fmt: skip
from drowsymon.detectors.inputs import FINE, FINE_EDGES, VIEWS, BandInputs, described_logs, fine_logs
from drowsymon.dsp.individual import alpha_frequency, individual_bands, scaled_bands
from drowsymon.dsp.spectrum import BANDS, POWER_FLOOR, TOP_HZ, band_matrix
from drowsymon.stream import Floats

# The cues of ordinary wake. A window with a blink or jolt counts as these, not as slow waves.
_AWAKE = (-0.5, 0.0, 1.2, 0.0, -1.0, 0.0)
_LARGEST_BALANCE = 3.5
_QUIET = 2.8  # less gamma than this under beta is the amplifier's low-pass, not relaxed muscle
_RELATIVE = ("delta", "theta", "alpha", "beta")


def _alpha_over_noise(logs: Sequence[float]) -> float:
    return logs[PEAK] - 0.3 * logs[DELTA] - 0.5 * logs[GAMMA]


def _fine_of_release_1(baseline: Baseline) -> list[float]:
    """Release 0.1 stored a mean spectrum and the median of five bands. Their difference turns the one
    into the fine bands' medians."""
    density = np.maximum(baseline["density"], 0.0)
    offsets = baseline["logs"][: len(BANDS)] - np.log(density @ band_matrix() + POWER_FLOOR)
    centres = np.mean(list(BANDS.values()), axis=1)
    fine = fine_logs(density) + np.interp(np.add(FINE_EDGES[:-1], 0.5), centres, offsets)
    return [float(value) for value in fine]


class BandPowers(Detector):
    cue_names = ("theta_beta", "delta_beta", "beta_gamma", "theta_rise", "alpha_peak", "alpha_rise")

    def __init__(self, individual: bool = False) -> None:
        self._individual = individual
        self._smoother = Smoother((SLOW, SLOW, SLOW, SLOW, FAST, FAST), _AWAKE)
        self._density: Floats | None = None
        self.use({})

    def update(self, frame: Frame) -> Reading:
        eeg = frame.eeg
        assert eeg
        self._density = eeg.density
        return Reading(self._inputs[eeg.views].of(eeg.described), self._cues(eeg))

    def _cues(self, eeg: Eeg) -> list[float]:
        logs = eeg.logs
        if not eeg.clean:
            return self._smoother.add(*_AWAKE)
        usual, beta = self._usual_logs, logs[BETA]
        alpha_rise = theta_rise = 0.0
        if usual:
            theta_rise = bounded(logs[THETA] - beta - usual[THETA] + usual[BETA], 1.5)
            if not is_muscle(logs, usual):
                alpha_rise = bounded(
                    (_alpha_over_noise(logs) - self._alpha_centre) / self._alpha_spread, LARGEST_Z
                )
        return self._smoother.add(
            bounded(logs[THETA] - beta, _LARGEST_BALANCE),
            bounded(logs[DELTA] - beta, _LARGEST_BALANCE),
            min(beta - logs[GAMMA], _QUIET),
            theta_rise,
            logs[ALPHA] - max(logs[THETA], beta - 0.5),
            alpha_rise,
        )

    def learn(self, frames: Sequence[Frame]) -> Baseline:
        windows = clean_eeg(frames)
        alpha = [_alpha_over_noise(eeg.logs) for eeg in windows]
        density = np.mean([eeg.density for eeg in windows], axis=0)
        peak = alpha_frequency(np.arange(TOP_HZ + 1.0), density)
        fine = described_logs(np.array([eeg.described for eeg in windows]))
        present = np.array([eeg.views for eeg in windows])
        return {
            "density": density.tolist(),
            **{
                f"{view}_fine": np.median(fine[present[:, row], row], axis=0).tolist()
                for row, view in enumerate(VIEWS)
                if present[:, row].mean() > 0.5
            },
            "logs": np.median([eeg.logs for eeg in windows], axis=0).tolist(),
            "alpha": [float(np.median(alpha)), float(np.std(alpha))],
            "alpha_hz": [peak] if peak else [],
            **{f"{name}_hz": list(edges) for name, edges in (individual_bands(peak) if peak else {}).items()},
        }

    def use(self, baseline: Baseline) -> None:
        self._usual_logs = np.reshape(baseline["logs"], PEAK + 1).tolist() if baseline else []
        if baseline and "eeg_fine" not in baseline:
            baseline = baseline | {"eeg_fine": _fine_of_release_1(baseline)}
        self.usual_fine = baseline.get("eeg_fine")
        stored = [baseline.get(f"{view}_fine") for view in VIEWS]
        usual = np.array([np.reshape(logs or np.zeros(FINE), FINE) for logs in stored])
        self._inputs = {
            present: BandInputs(
                usual, [there and bool(logs) for there, logs in zip(present, stored, strict=True)]
            )
            for present in product((True, False), repeat=len(VIEWS))
        }
        self._alpha_centre, spread = baseline.get("alpha", (0.0, 1.0))
        self._alpha_spread = max(spread, 0.2)
        self._alpha_hz = next(iter(baseline.get("alpha_hz", ())), None)
        bands = dict(BANDS)
        if self._individual and self._alpha_hz:
            eight = {f"iaf_{name}": edges for name, edges in individual_bands(self._alpha_hz).items()}
            bands = {**scaled_bands(self._alpha_hz), **eight}
        self._names, self._matrix = list(bands), band_matrix(bands)
        self._usual = self._measures(np.array(baseline["density"])) if baseline else {}

    def _measures(self, density: Floats) -> dict[str, float]:
        powers = dict(zip(self._names, (density @ self._matrix + POWER_FLOOR).tolist(), strict=True))
        total = sum(powers[name] for name in _RELATIVE)
        relative = {f"{name}_relative": powers[name] / total for name in _RELATIVE}
        return powers | relative | {"slow_fast": (powers["theta"] + powers["alpha"]) / powers["beta"]}

    def values(self) -> dict[str, float]:
        return dict(zip(self.cue_names, self._smoother.values, strict=True))

    def report(self) -> dict[str, float]:
        """Powers in uV^2, shares, and (theta + alpha) / beta; each also as `..._ratio` to the baseline."""
        if self._density is None:
            return {}
        measures = self._measures(self._density)
        measures |= {f"{name}_ratio": measures[name] / usual for name, usual in self._usual.items()}
        return measures | ({"alpha_hz": self._alpha_hz} if self._alpha_hz else {})
