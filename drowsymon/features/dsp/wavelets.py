"""The CNN's input: five Haar branches of a standardised window, as one matrix product."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from drowsymon.stream import Floats

WINDOW = 128
BRANCHES = ("gamma", "beta", "alpha", "theta", "delta")
RAW = "raw"
_BLOCK = 16  # D5 and A5 share a branch, so nothing reaches beyond a block of this many samples
_MEAN = np.full((WINDOW, 1), 1 / WINDOW)


def _block_means(size: int) -> Floats:
    """The Haar approximation at level n is the mean over blocks of 2**n samples."""
    return np.kron(np.eye(_BLOCK // size), np.full((size, size), 1 / size)).astype(np.float64)


@cache
def _branch_matrices(branches: tuple[str, ...]) -> Floats:
    parts = {name: _block_means(2**n) - _block_means(2 ** (n + 1)) for n, name in enumerate(BRANCHES[:-1])}
    parts |= {"delta": _block_means(_BLOCK), RAW: np.eye(_BLOCK)}
    return np.array([parts[name] for name in branches])


def standardise(windows: Floats) -> Floats:
    centred = windows - windows @ _MEAN
    scaled: Floats = centred / np.sqrt((centred * centred) @ _MEAN + 1e-9)
    return scaled


def network_input(windows: Floats, branches: Sequence[str] = BRANCHES) -> NDArray[np.float32]:
    """From rows of at least 128 samples, the newest 128 as (window, branch, sample)."""
    blocks = standardise(windows[:, -WINDOW:]).reshape(len(windows), 1, -1, _BLOCK)
    return (blocks @ _branch_matrices(tuple(branches))).astype(np.float32).reshape(len(windows), -1, WINDOW)
