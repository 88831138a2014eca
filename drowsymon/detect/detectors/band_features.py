"""The band powers as the `features` message gives them."""

import numpy as np

from drowsymon.detect.detectors.base import Values
from drowsymon.features.dsp.individual import alpha_frequency, individual_bands, scaled_bands
from drowsymon.features.dsp.spectrum import BANDS, POWER_FLOOR, TOP_HZ, power_matrix
from drowsymon.features.spectra import Spectra
from drowsymon.stream import Floats
from drowsymon.stream.baselines import Baseline

_RELATIVE = ("delta", "theta", "alpha", "beta")


def learn_features(calm: Spectra) -> Baseline:
    density = calm.density[:, 0].mean(axis=0)
    peak = alpha_frequency(np.arange(TOP_HZ + 1.0), density)
    return {
        "density": density.tolist(),
        "alpha_hz": [peak] if peak else [],
        **{f"{name}_hz": list(edges) for name, edges in (individual_bands(peak) if peak else {}).items()},
    }


class BandFeatures:
    def __init__(self, baseline: Baseline, individual: bool) -> None:
        alpha_hz, bands = next(iter(baseline.get("alpha_hz", ())), None), dict(BANDS)
        if individual and alpha_hz:
            eight = {f"iaf_{name}": edges for name, edges in individual_bands(alpha_hz).items()}
            bands = {**scaled_bands(alpha_hz), **eight}
        self._matrix, self._constant = power_matrix(bands), {"alpha_hz": alpha_hz} if alpha_hz else {}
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
