"""The names of regions and electrodes, as atlases and EEG files spell them."""

import mne
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tvb_ext_rhythms import datasets
from tvb_ext_rhythms._utils import region_names
from tvb_ext_rhythms._utils.checks import suggestion
from tvb_ext_rhythms._utils.electrode_names import electrode_key, lookalikes, stated_reference
from tvb_ext_rhythms._utils.electrodes import TEN_TWENTY, ten_five

DEEP = {
    "thalamus": "THA.R THA.L L.TH Lthal Right-Thalamus-Proper Thal_VPL_L aTHA-lh Tha_R_8_1 TM-F_L",
    "caudate": "CAU.L R.CA Lcaud Caudate_R CAU-DA-rh BG-Cd_L",
    "putamen": "PUT.R L.PU Rput pPUT-lh",
    "pallidum": "PAL.L R.PA Rpal GPi_L aGP-rh",
    "accumbens": "L.AC Laccumb N_Acc_R NAc-shell-lh Left-Accumbens-area",
    "hippocampus": "HIP.L R.HI Lhippo Hipp_L_2_1 HC_L",
    "amygdala": "AMYG.R L.AM lAMY-rh",
    "cerebellum": "L.CER Cerebelum_Crus1_L CRBL6.R Vermis_3 Left-Cerebellum-Cortex",
    "brainstem": "Brain-Stem brainstem",
    "ventraldc": "Left-VentralDC Hypothalamus_R subthalamic_nucleus",
}
AAL90 = """
PreCG SFGdor ORBsup MFG ORBmid IFGoperc IFGtriang ORBinf ROL SMA OLF SFGmed ORBsupmed REC INS ACG
DCG PCG PHG CAL CUN LING SOG MOG IOG FFG PoCG SPG IPL SMG ANG PCUN PCL HES STG TPOsup MTG TPOmid ITG
"""


@pytest.mark.parametrize(("structure", "labels"), DEEP.items())
def test_deep_regions_in_any_spelling(structure, labels):
    found = {label: region_names.deep_structure(label) for label in labels.split()}
    assert found == dict.fromkeys(found, structure)


def test_no_cortical_region_is_taken_for_a_deep_one():
    labels = [
        *(f"{name}.{side}" for name in AAL90.split() for side in "LR"),
        *region_names.GLASSER,
        *datasets.connectome("tvb68").region_labels,
        *("ParaHippocampal_L", "G_oc-temp_med-Parahip", "ACC_sub_L", "PHIP.L", "lHC", "L.PaCG"),
    ]
    assert list(filter(region_names.is_outside_cortex, labels)) == []


@pytest.mark.parametrize(
    ("side", "labels"),
    [
        (-1, "lM1 L.CU ctx-lh-cuneus Lthal 7Networks_LH_Vis_1 rACC_L cuneus-lh Left-Putamen"),
        (1, "rV1 RM-V1_R THA.R Rhippo lAMY-rh rPCAL Lingual_R"),
        (0, "Lingual rostralmiddlefrontal Brain-Stem Rectus 12 RSC"),
    ],
)
def test_sides(side, labels):
    found = {label: region_names.side(label) for label in labels.split()}
    assert found == dict.fromkeys(found, side)


@given(
    st.sampled_from(sorted(ten_five().ch_names)),
    st.sampled_from(["{}", "EEG {}", "EEG {}-REF", "{}-A2", "{}:M1", "{}..", "EEG_{}-LE", " {} "]),
    st.sampled_from([str, str.upper, str.title]),
)
def test_an_electrode_keeps_its_site_in_any_spelling(name, pattern, case):
    new = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}.get(name, name)
    assert electrode_key(case(pattern.format(name))) == new.lower()


def test_numbered_channels_stay_distinct():
    names = [
        "EEG 001",
        "EEG 002",
        "E-1",
        "E-2",
        "A-1",
        *mne.channels.make_standard_montage("biosemi128").ch_names,
    ]
    assert len(set(map(electrode_key, names))) == len(names)


def test_references_in_names():
    names = ["EEG Fp1-CPz", "C3-T3", "O1-LE", "O1-REF", "O1"]
    assert list(map(stated_reference, names)) == ["cpz", "t7", "a1", None, None]


def test_a_suggestion_is_never_another_site():
    names = [name for name in ten_five().ch_names if name not in ("T3", "T4", "T5", "T6")]
    for name in [*names[::7], "F11", "Fp3", "CB1"]:
        assert lookalikes(name, set(names) - {name}) == []
    assert "Did you mean" not in suggestion("PO3", TEN_TWENTY)
    assert suggestion("01", TEN_TWENTY) == "Did you mean 'O1'?"
    assert suggestion("T5", TEN_TWENTY) == "Did you mean 'P7'?"
    assert suggestion("a11", ["a1", "a2", "C1"]).startswith("Did you mean 'a1'")  # parameters


def test_a_side_that_is_spelled_out_and_joined_to_the_name():
    labels = ["LeftThalamusProper", "RightThalamusProper", "rightVentralDC", "Lingual"]
    assert [region_names.side(label) for label in labels] == [-1, 1, 1, 0]
