import numpy as np
import pytest
import pywt
from scipy import signal
from support import one_channel

from drowsymon.features.conditioning import HISTORY, Conditioner
from drowsymon.features.dsp.filters import HighPass
from drowsymon.features.dsp.individual import alpha_frequency, individual_bands
from drowsymon.features.dsp.resample import DELAY
from drowsymon.features.dsp.spectrum import BANDS, Welch, band_matrix
from drowsymon.features.dsp.wavelets import network_input, standardise

RATES = [100, 125, 128, 160, 173.61, 200, 250, 256, 500, 1000, 2048]


def resampled(wave, rate, part="wide"):
    front_end = Conditioner(one_channel("Cz", rate), [0])
    batches = front_end.feed(wave(np.arange(round(8 * rate)) / rate)[:, None])
    return np.concatenate([getattr(batch, part)[0, HISTORY:] for batch in batches])


@pytest.mark.parametrize("rate", RATES)
def test_resampling_keeps_height_and_time_at_any_rate(rate):
    def wave(t):
        return 20 * np.sin(2 * np.pi * 10 * t) + 10 * np.sin(2 * np.pi * 29 * t)

    found = resampled(wave, rate)
    assert found[100:] == pytest.approx(wave(np.arange(100, len(found)) / 100 - DELAY), abs=0.4)


@pytest.mark.parametrize("rate", [128, 160, 250, 256, 2048])
@pytest.mark.parametrize("hz", [50, 60])
def test_mains_is_removed(rate, hz):
    assert resampled(lambda t: 1000 * np.sin(2 * np.pi * hz * t + 1), rate, "filtered")[400:].std() < 1


def test_nothing_above_50_hz_is_aliased():
    assert resampled(lambda t: 1000 * np.sin(2 * np.pi * 110 * t), 500)[100:].std() < 1


def test_a_large_offset_rings_no_filter():
    assert np.abs(resampled(lambda t: np.full(len(t), 60_000.0), 250, "filtered")).max() < 1e-6


def test_high_pass_agrees_with_scipy():
    samples = np.random.default_rng(0).normal(size=500)
    expected = signal.lfilter(*signal.butter(2, 1, "highpass", fs=100), samples)
    assert HighPass(1).apply(samples.reshape(20, 1, 25)).ravel() == pytest.approx(expected)


@pytest.mark.parametrize(("rate", "seconds"), [(100, 1), (100, 2), (100, 3), (250, 2)])
def test_band_powers_agree_with_scipy_welch(rate, seconds):
    windows = np.random.default_rng(0).normal(5, 20, (3, rate * seconds))
    hz, expected = signal.welch(windows, rate, "hann", nperseg=rate)
    density = Welch(rate, rate * seconds).density(windows)
    assert density == pytest.approx(expected[:, :46])
    for powers, (low, high) in zip((density @ band_matrix()).T, BANDS.values(), strict=True):
        assert powers == pytest.approx(expected[:, (hz >= low) & (hz < high)].sum(axis=1))


def test_branches_agree_with_pywavelets_and_sum_to_the_input():
    window = np.random.default_rng(0).normal(3, 20, (1, 128))
    levels = pywt.wavedec(standardise(window)[0], "haar", level=5)  # A5, D5, D4 .. D1
    branches = network_input(window)[0]
    for branch, kept in zip(branches, ({5}, {4}, {3}, {2}, {1, 0}), strict=True):
        own = [part * (index in kept) for index, part in enumerate(levels)]
        assert branch == pytest.approx(pywt.waverec(own, "haar"), abs=1e-5)
    assert branches.sum(axis=0) == pytest.approx((window[0] - window.mean()) / window.std(), abs=1e-5)


@pytest.mark.parametrize("step", [0.25, 1.0])
def test_alpha_frequency_is_found_between_bins_and_never_invented(step):
    hz = np.arange(0, 45.1, step)
    background = 20 / np.maximum(hz, 1)
    assert alpha_frequency(hz, background + 15 * np.exp(-((hz - 9.4) ** 2))) == pytest.approx(9.4, abs=0.1)
    assert alpha_frequency(hz, background) is None
    assert individual_bands(9.0)["upper_alpha"] == pytest.approx((9, 10.8))
