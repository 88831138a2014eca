import importlib.util

import edfio
import numpy as np
import pytest
import sleep_edf
from support import driver, judge, need, seen, write_edf

from drowsymon.detectors.model import load_model, open_session
from drowsymon.dsp.wavelets import BRANCHES, network_input


@pytest.fixture(autouse=True)
def _torch():
    need(importlib.util.find_spec("torch"), "torch is not installed")


@pytest.fixture
def nights(tmp_path):
    """Four simulated people in Sleep-EDF's layout."""
    folder = tmp_path / "nights"
    folder.mkdir()
    for person in range(4):
        write_edf(
            folder / f"SC49{person}1E0-PSG.edf",
            np.r_[driver(60, seed=person), np.tile(driver(87, 30, person)[-5000:], (3, 1))],
        )
        stages = [edfio.EdfAnnotation(0, 60, "Sleep stage W"), edfio.EdfAnnotation(60, 600, "Sleep stage 1")]
        edfio.Edf([], annotations=stages).write(folder / f"SC49{person}1EC-Hypnogram.edf")
    return folder


@pytest.mark.parametrize("branches", [BRANCHES, ("raw", "raw")])
def test_onnx_agrees_with_torch(branches):
    import torch

    from drowsymon.study.training.network import export, fit

    rng = np.random.default_rng(0)
    windows = rng.normal(size=(256, 128))
    network = fit([(windows, rng.integers(2, size=(256, 2)).astype(float))] * 2, branches, 0)
    inputs = network_input(windows, branches)
    expected = torch.sigmoid(network(torch.from_numpy(inputs))).detach().numpy()
    assert expected.std() > 1e-3
    assert open_session(export(network, len(branches))).run(None, {"branches": inputs})[0] == pytest.approx(
        expected, abs=1e-5
    )


def test_train_splits_by_person_and_exports_a_model_that_the_monitor_can_use(cli, tmp_path, nights):
    quick = ("--epochs", 6, "--windows", 2000, "--folds", 2, "--branches", "gamma,alpha,delta")
    assert "4 in 2 folds" in cli("train", nights, "-o", "own.onnx", "--folds-to", "folds", *quick).stdout
    one, other = (set(load_model(path).card.people) for path in (tmp_path / "folds").iterdir())
    assert len(one) == len(other) == 2 and not one & other
    messages = judge(driver(88, 30, seed=9), model=str(tmp_path / "own.onnx"), detectors=("cnn",))
    sleep = {
        m["t"]: m["detectors"]["cnn"]["sleep_1s"] for m in messages if m["type"] == "features" and m["t"] > 3
    }
    assert max(sleep[t] for t in range(5, 30)) < 0 < min(sleep[t] for t in range(70, 86))
    assert "critical" in seen(messages, 66) and seen(messages, 0, 30) == {"calibrating", "awake"}


def test_both_protocols_run_on_sleep_edf_files(nights):
    accuracy = sleep_edf.protocols(nights, epochs=12, folds=2)
    assert len(accuracy) == 2 and min(accuracy.values()) > 0.8
