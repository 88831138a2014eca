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


@pytest.mark.parametrize(
    ("names", "across"),
    [
        ("Fp1,Fp2,Pz,O2,Oz,O1", "O1-O2"),
        ("Fz,C3,Cz,C4,Pz,PO7,Oz,PO8", "PO7-PO8"),
        ("EEG P3-Ref,EEG O1-Ref,EEG P4-Ref", "EEG P3-Ref-EEG P4-Ref"),
        ("O1,Oz,P4", None),
        ("TP9,AF7,AF8,TP10", None),
    ],
)
def test_the_view_across_the_head_takes_a_mirror_pair_at_the_back(names, across):
    found = roles(names).across()
    assert (found and found.name) == across
    assert roles(names, eeg=names.split(",")[0]).across() is None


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
