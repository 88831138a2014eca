import numpy as np
import pytest
from staged_closures import Person
from support import RATE, one_channel, write_edf

from drowsymon.research.evaluation.labels import Labelled


def test_small_peaks_do_not_shrink_the_closures_of_someone_who_blinks_rarely(tmp_path):
    t = np.arange(200 * RATE) / RATE
    peaks = [(at, 80) for at in range(5, 195, 4)] + [(at, 400) for at in (23, 63, 103, 143)]
    lids = sum(size * np.exp(-0.5 * ((t - at) / 0.06) ** 2) for at, size in peaks)
    (tmp_path / "eyes-open-closed").mkdir()
    path = write_edf(tmp_path / "eyes-open-closed" / "a.edf", lids[:, None], one_channel("Fp1"))
    assert Person(Labelled(path, ())).size == pytest.approx([1.2 * 400], rel=0.05)
