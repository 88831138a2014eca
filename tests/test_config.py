import pytest
from support import ROOT

from drowsymon import Config, DrowsymonError

TEXT = 'calibration = 60\nsensitivity = "high"\neeg = "Pz-Oz"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_it_reads_as_editors_save_it(tmp_path, encoding, ending):
    (tmp_path / "c.toml").write_bytes(f"# Rémy's\n\n{TEXT}".replace("\n", ending).encode(encoding))
    assert Config.load(tmp_path / "c.toml") == Config(calibration=60, sensitivity="high", eeg="Pz-Oz")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("calibraton = 60", "'calibraton' is unknown. Did you mean 'calibration'"),
        ('calibration = "long"', "'calibration' cannot be 'long'"),
        ("calibration = nan", "'calibration' cannot be nan"),
        ("window = 5", "'window' cannot be 5"),
        ('sensitivity = "max"', "low, normal or high"),
        ('detectors = ["cnnn"]', "md-fourier"),
        ("version = 2\nnew_key = 1", "newer drowsymon"),
        ("calibration 60", "line 1"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(DrowsymonError, match=message):
        Config.load(tmp_path / "c.toml")


def test_paths_start_from_the_files_folder(tmp_path):
    (tmp_path / "c.toml").write_text('profile = "me.json"')
    assert Config.load(tmp_path / "c.toml").profile == str(tmp_path / "me.json")


def test_the_commented_example_states_the_defaults():
    assert Config.load(ROOT / "deploy" / "drowsymon.toml") == Config()
