import pytest

from drowsymon import DrowsymonError, StreamInfo
from drowsymon.stream.channels import Roles


def roles(names, **chosen):
    return Roles(StreamInfo(tuple(names.split(",")), 250), **chosen)


@pytest.mark.parametrize(
    ("names", "eeg", "eog"),
    [
        ("Fp1,Fp2,Pz,Oz,O1", "Pz-Oz", "Fp1+Fp2"),
        ("EEG Fpz-Cz,EEG Pz-Oz,EOG horizontal,EMG submental", "EEG Pz-Oz", "EEG Fpz-Cz"),
        ("C3,P7,O2,T7", "O2", None),
        ("T7,C3,P7", "P7", None),
        ("Fc5.,C3..,Af3.", "C3..", "Af3."),
        ("EEG Fp1-Ref,EEG T3-Ref,VEOG", "EEG T3-Ref", "VEOG"),
        ("TP9,AF7,AF8,TP10,Right AUX", "TP9", "TP9+TP10"),
        ("ECG,channel 2", "channel 2", None),
        ("Fp2", "Fp2", "Fp2"),
        ("VEOG", None, "VEOG"),
    ],
)
def test_roles_follow_from_names(names, eeg, eog):
    found = roles(names)
    assert [role and role.name for role in (found.eeg(), found.eog())] == [eeg, eog]


def test_a_bipolar_pair_is_derived_in_any_letter_case():
    pair = roles("C3,O1,Cz", eeg="cz-o1").eeg()
    assert (pair.channels, pair.weights) == ((2, 1), (1, -1))


def test_a_bad_channel_gives_way_to_the_next_best():
    found = roles("Fp1,Fp2,Pz,Oz,O1")
    assert (found.eeg([3]).name, found.eog([0]).name) == ("O1", "Fp2")


def test_an_unknown_channel_is_refused_with_the_choice():
    with pytest.raises(DrowsymonError, match=r"'Oz' for --eeg\. Choose from: C3, C4"):
        roles("C3,C4", eeg="Oz")


def test_a_stream_with_no_eeg_is_refused():
    with pytest.raises(DrowsymonError, match="looks like EEG"):
        roles("ECG,Resp")
