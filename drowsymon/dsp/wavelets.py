"""The CNN's input: five Haar branches of a standardised window, as one matrix product."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from drowsymon.stream import Floats

WINDOW = 128
BRANCHES = ("gamma", "beta", "alpha", "theta", "delta")
RAW = "raw"


def _block_means(size: int) -> Floats:
    """The Haar approximation at level n is the mean over blocks of 2**n samples."""
    return np.kron(np.eye(WINDOW // size), np.full((size, size), 1 / size)).astype(np.float64)


@cache
def branch_matrix(branches: tuple[str, ...]) -> Floats:
    parts = {name: _block_means(2**n) - _block_means(2 ** (n + 1)) for n, name in enumerate(BRANCHES[:-1])}
    parts["delta"] = _block_means(16)  # D5 and A5 together
    parts[RAW] = np.eye(WINDOW)
    return np.hstack([parts[name] for name in branches])


def standardise(windows: Floats) -> Floats:
    centred = windows - windows.sum(axis=1, keepdims=True) / WINDOW
    scaled: Floats = centred / np.sqrt((centred * centred).sum(axis=1, keepdims=True) / WINDOW + 1e-9)
    return scaled


def network_input(windows: Floats, branches: Sequence[str] = BRANCHES) -> NDArray[np.float32]:
    """From rows of at least 128 samples, the newest 128 as (window, branch, sample)."""
    split = standardise(windows[:, -WINDOW:]) @ branch_matrix(tuple(branches))
    return split.astype(np.float32).reshape(len(windows), len(branches), WINDOW)
