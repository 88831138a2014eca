"""Six band ratios that suggest drowsiness."""

from collections.abc import Sequence

import numpy as np

from drowsymon.detect.detectors.format1.smoothing import FAST, LARGEST_Z, SLOW, bounded, is_muscle
from drowsymon.features.spectra import ALPHA, BETA, DELTA, GAMMA, PEAK, THETA, Spectra
from drowsymon.stream.baselines import Baseline

# In the order of `_FORMAT_1_CUES` in model/older.py.
CUE_SPANS = (SLOW, SLOW, SLOW, SLOW, FAST, FAST)
# The cues of ordinary wake. A window with a blink or jolt counts as these, not as slow waves.
AWAKE_CUES = (-0.5, 0.0, 1.2, 0.0, -1.0, 0.0)
_LARGEST_BALANCE = 3.5
_QUIET = 2.8  # less gamma than this under beta is the amplifier's low-pass, not relaxed muscle


def _alpha_over_noise(logs: Sequence[float]) -> float:
    return logs[PEAK] - 0.3 * logs[DELTA] - 0.5 * logs[GAMMA]


def learn_cues(calm: Spectra) -> Baseline:
    alpha = _alpha_over_noise(list(calm.logs[:, 0].T))
    return {
        "logs": np.median(calm.logs[:, 0], axis=0).tolist(),
        "alpha": [float(np.median(alpha)), float(np.std(alpha))],
    }


class BandCues:
    def __init__(self, baseline: Baseline) -> None:
        self._usual_logs = np.reshape(baseline["logs"], PEAK + 1).tolist() if baseline else []
        self._alpha_centre, spread = baseline.get("alpha", (0.0, 1.0))
        self._alpha_spread = max(spread, 0.2)

    def of(self, logs: list[float]) -> tuple[float, ...]:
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
