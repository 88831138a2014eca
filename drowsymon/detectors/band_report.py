"""The band powers as the `features` message gives them, and the cues that are made from them."""

from collections.abc import Sequence

import numpy as np

from drowsymon.baselines import Baseline
from drowsymon.detectors.base import Values
from drowsymon.detectors.smoothing import FAST, LARGEST_Z, SLOW, bounded, is_muscle
from drowsymon.dsp.individual import alpha_frequency, individual_bands, scaled_bands
from drowsymon.dsp.spectrum import BANDS, POWER_FLOOR, TOP_HZ, band_matrix
from drowsymon.frontend.spectra import ALPHA, BETA, DELTA, GAMMA, PEAK, THETA, Spectra
from drowsymon.stream import Floats

CUES = ("theta_beta", "delta_beta", "beta_gamma", "theta_rise", "alpha_peak", "alpha_rise")
CUE_SPANS = (SLOW, SLOW, SLOW, SLOW, FAST, FAST)
# The cues of ordinary wake. A window with a blink or jolt counts as these, not as slow waves.
AWAKE_CUES = (-0.5, 0.0, 1.2, 0.0, -1.0, 0.0)
_LARGEST_BALANCE = 3.5
_QUIET = 2.8  # less gamma than this under beta is the amplifier's low-pass, not relaxed muscle
_RELATIVE = ("delta", "theta", "alpha", "beta")


def _alpha_over_noise(logs: Sequence[float]) -> float:
    return logs[PEAK] - 0.3 * logs[DELTA] - 0.5 * logs[GAMMA]


def learn_report(calm: Spectra) -> Baseline:
    alpha, density = _alpha_over_noise(list(calm.logs[:, 0].T)), calm.density[:, 0].mean(axis=0)
    peak = alpha_frequency(np.arange(TOP_HZ + 1.0), density)
    return {
        "density": density.tolist(),
        "logs": np.median(calm.logs[:, 0], axis=0).tolist(),
        "alpha": [float(np.median(alpha)), float(np.std(alpha))],
        "alpha_hz": [peak] if peak else [],
        **{f"{name}_hz": list(edges) for name, edges in (individual_bands(peak) if peak else {}).items()},
    }


class BandReport:
    def __init__(self, baseline: Baseline, individual: bool) -> None:
        self._usual_logs = np.reshape(baseline["logs"], PEAK + 1).tolist() if baseline else []
        self._alpha_centre, spread = baseline.get("alpha", (0.0, 1.0))
        self._alpha_spread = max(spread, 0.2)
        alpha_hz, bands = next(iter(baseline.get("alpha_hz", ())), None), dict(BANDS)
        if individual and alpha_hz:
            eight = {f"iaf_{name}": edges for name, edges in individual_bands(alpha_hz).items()}
            bands = {**scaled_bands(alpha_hz), **eight}
        self._matrix, self._constant = band_matrix(bands), {"alpha_hz": alpha_hz} if alpha_hz else {}
        self._relative = [list(bands).index(name) for name in _RELATIVE]
        self._names = [*bands, *(f"{name}_relative" for name in _RELATIVE), "slow_fast"]
        self._usual = self._measures(np.array(baseline["density"])) if baseline else []
        self._names += [f"{name}_ratio" for name in self._names if baseline]

    def _measures(self, density: Floats) -> list[float]:
        powers = (density @ self._matrix + POWER_FLOOR).tolist()
        _, theta, alpha, beta = four = [powers[place] for place in self._relative]
        total = sum(four)
        return [*powers, *[power / total for power in four], (theta + alpha) / beta]

    def of(self, density: Floats) -> Values:
        """Powers in uV^2, shares, and (theta + alpha) / beta; each also as `..._ratio` to the baseline."""
        measures = self._measures(density)
        measures += [now / usual for now, usual in zip(measures, self._usual, strict=False)]
        return dict(zip(self._names, measures, strict=True)) | self._constant

    def cues(self, logs: list[float]) -> tuple[float, ...]:
        usual, beta = self._usual_logs, logs[BETA]
        alpha_rise = theta_rise = 0.0
        if usual:
            theta_rise = bounded(logs[THETA] - beta - usual[THETA] + usual[BETA], 1.5)
            if not is_muscle(logs, usual):
                alpha_rise = (_alpha_over_noise(logs) - self._alpha_centre) / self._alpha_spread
        return (
            bounded(logs[THETA] - beta, _LARGEST_BALANCE),
            bounded(logs[DELTA] - beta, _LARGEST_BALANCE),
            min(beta - logs[GAMMA], _QUIET),
            theta_rise,
            logs[ALPHA] - max(logs[THETA], beta - 0.5),
            bounded(alpha_rise, LARGEST_Z),
        )
