"""`bands`: the spectrum's shape, and its rise over the driver's baseline.

A linear amplifier multiplies the spectrum, so it cancels in a log power less the driver's own: a rise.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drowsymon.config import Config
from drowsymon.detect.detectors.alpha_beta import AlphaOverBeta
from drowsymon.detect.detectors.band_features import BandFeatures, learn_features
from drowsymon.detect.detectors.base import Readings, Run, Usual, Weighed
from drowsymon.detect.model import Model
from drowsymon.features.dsp.spectrum import BANDS, POWER_FLOOR, band_matrix
from drowsymon.features.form import FORMS
from drowsymon.features.spectra import FINE, FINE_EDGES, VIEWS, Spectra, fine_logs
from drowsymon.protocol.messages import rounded
from drowsymon.stream import Floats
from drowsymon.stream.baselines import Baseline

# The shape is the spectrum less its own level at 4-22 Hz, and less the usual slope of EEG.
_MIDDLE = np.array([4 <= low < 22 for low in FINE_EDGES[:-1]])
_SHAPE_BANDS = FINE_EDGES.index(22)  # beyond this, it would be the shape of the amplifier's low-pass
_SHAPE = (np.eye(FINE) - (_MIDDLE / _MIDDLE.sum())[:, None])[:, :_SHAPE_BANDS]
_USUAL_SHAPE = -np.log(np.array(FINE_EDGES[:-1]) + 0.5) @ _SHAPE
# With a baseline, the shape below these is left to the rises.
_ABOVE_HIGH_PASSES = np.array(FINE_EDGES[:_SHAPE_BANDS]) >= 4
_USUAL_SWELL = 1.0
# The inputs: the site, which views have a baseline, their forms, flutter, the shape, the rises, and
# the swells.
_PARTS = (2, len(VIEWS), len(VIEWS) * FORMS, 2, _SHAPE_BANDS, len(VIEWS) * FINE, 1)


def usual_spectrum(baseline: Baseline) -> list[float]:
    """The first view's fine logs. Release 0.1 stored a mean spectrum and the median of five bands instead,
    whose difference turns the one into the fine bands' medians."""
    if not baseline or "eeg_fine" in baseline:
        return baseline.get("eeg_fine", [])
    density = np.maximum(baseline["density"], 0.0)
    offsets = baseline["logs"][: len(BANDS)] - np.log(density @ band_matrix() + POWER_FLOOR)
    centres = np.mean(list(BANDS.values()), axis=1)
    fine = fine_logs(density) + np.interp(np.add(FINE_EDGES[:-1], 0.5), centres, offsets)
    return [float(value) for value in fine]


def _mask(known: NDArray[np.bool_], whole_shape: bool) -> Floats:
    """1 for the inputs that count, given the views that have a baseline."""
    seen, shape = np.repeat([True, *known[1:]], FORMS), _ABOVE_HIGH_PASSES | whole_shape
    return np.concatenate([[1.0, 1.0], known, seen, [1.0, 1.0], shape, known.repeat(FINE), [1.0]])


class BandPowers(Weighed):
    width, section = sum(_PARTS), "bands"

    def __init__(self, config: Config, model: Model) -> None:
        self._individual = config.individual_bands
        super().__init__(config, model)

    def learn(self, usual: Usual) -> Baseline:
        assert usual.eeg
        calm = usual.eeg.calm()
        return learn_features(calm) | {
            f"{view}_fine": np.median(calm.fine[there, row], axis=0).tolist()
            for row, (view, there) in enumerate(zip(VIEWS, calm.views.T, strict=True))
            if there.mean() > 0.5
        }

    def use(self, baseline: Baseline) -> None:
        self._features = BandFeatures(baseline, self._individual)
        stored = [usual_spectrum(baseline), *(baseline.get(f"{view}_fine") for view in VIEWS[1:])]
        usual = [np.reshape(logs or np.zeros(FINE), FINE) for logs in stored]
        self._usual = np.concatenate([np.zeros(sum(_PARTS[:-3])), _USUAL_SHAPE, *usual, [_USUAL_SWELL]])
        self._known = np.array([bool(logs) for logs in stored])
        self._balance = AlphaOverBeta(stored[0]) if stored[0] else None
        self._masks: dict[bytes, Floats] = {}

    def inputs(self, eeg: Spectra) -> Floats:
        """A further view counts only if the baseline has it too."""
        if (key := eeg.views[0].tobytes()) not in self._masks:
            known = self._known & eeg.views[0]
            self._masks[key] = _mask(known, whole_shape=not known[0])
        forms, fine = eeg.forms.reshape(len(eeg.forms), -1), eeg.fine.reshape(len(eeg.fine), -1)
        parts: tuple[Any, ...] = eeg.site, eeg.views, forms, eeg.flutter, fine[:, :FINE] @ _SHAPE, fine
        parts += (eeg.swell_level[:, None] / 2,)
        inputs: Floats = (np.concatenate(parts, axis=1) - self._usual) * self._masks[key]
        return inputs

    def read(self, run: Run) -> Readings:
        eeg, features = run.eeg, self._features
        assert eeg
        sections = {tick: rounded(features.of(eeg.density[index, 0])) for index, tick in run.seconds}
        findings = self._balance.findings(eeg) if self._balance else []
        return Readings(self.inputs(eeg), findings, sections=sections)
