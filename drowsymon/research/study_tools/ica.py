"""Removes eye and electrode artifacts from many channels by ICA, choosing the components itself."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
from scipy.stats import kurtosis

from drowsymon.errors import DrowsymonError
from drowsymon.features.dsp.ssa import local_ssa
from drowsymon.stream import Floats
from drowsymon.stream.labels import is_eog, plain_name, region

_LEAST_CHANNELS, _MOST_COMPONENTS = 4, 30
_PEAKED = 3.0  # excess kurtosis: background EEG has about 0, a train of blinks 5 and far more
_FRONTAL_WEIGHT = 2.0
_FOCUS = 0.9  # of a component's power in one channel


def _side(label: str) -> int:
    """Odd sites are on the left."""
    number = re.match(r"[a-z]+(\d+)", plain_name(label))
    return 0 if not number else -1 if int(number[1]) % 2 else 1


def artifact_kind(source: Floats, pattern: Floats, labels: Sequence[str]) -> str | None:
    """`pattern` is how strongly the component shows in each channel."""
    size = np.abs(pattern)
    eyes = np.array([region(label) in ("fp", "af") or is_eog(label) for label in labels])
    front = eyes | np.array([plain_name(label) in ("f7", "f8") for label in labels])
    left, right = (front & (np.array([_side(label) for label in labels]) == side) for side in (-1, 1))

    def outweighs(chosen: "np.ndarray[tuple[int], np.dtype[np.bool_]]") -> bool:
        return bool(
            chosen.any() and not chosen.all() and size[chosen].mean() > _FRONTAL_WEIGHT * size[~chosen].mean()
        )

    peaked = kurtosis(source) > _PEAKED
    if peaked and outweighs(eyes) and abs(pattern[eyes].mean()) > 0.5 * size[eyes].mean():
        return "blink"
    if left.any() and right.any() and outweighs(left | right):
        a, b = pattern[left].mean(), pattern[right].mean()
        slow = np.diff(source).var() < 0.1 * source.var()  # muscle at the temples can oppose too
        if a * b < 0 and min(abs(a), abs(b)) > 0.4 * max(abs(a), abs(b)) and slow:
            return "horizontal eye movement"
    return "discontinuity" if peaked and size.max() ** 2 > _FOCUS * (size @ size) else None


def ica(samples: Floats, rate: float, labels: Sequence[str]) -> tuple[Floats, list[str]]:
    """High-passed samples without their artifact components, and what each of those was."""
    try:
        from sklearn.decomposition import FastICA
    except ImportError:
        raise DrowsymonError("ICA needs scikit-learn. In the checkout, run: pip install '.[ica]'") from None
    rank = int(np.linalg.matrix_rank(np.atleast_2d(np.cov(samples.T))))
    if rank < _LEAST_CHANNELS:
        raise DrowsymonError(
            f"ICA needs {_LEAST_CHANNELS} or more live channels, not {rank}. Use --method local-ssa."
        )
    model = FastICA(min(rank, _MOST_COMPONENTS), whiten="unit-variance", max_iter=500, random_state=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FastICA did not converge")  # Gaussian components never do
        sources = model.fit_transform(samples)
    kinds = [
        artifact_kind(source, pattern, labels)
        for source, pattern in zip(sources.T, model.mixing_.T, strict=True)
    ]
    dropped = [index for index, kind in enumerate(kinds) if kind]
    for index in dropped:
        # With few channels an eye component holds EEG too, a third of the forehead's alpha. That stays.
        if kinds[index] == "blink":
            sources[:, index] -= local_ssa(sources[:, index], rate, None)
    return samples - sources[:, dropped] @ model.mixing_[:, dropped].T, [kind for kind in kinds if kind]
