"""Users' projects hold these names. If a test here fails, their old work no longer opens."""

import ast
import importlib
import importlib.util
from pathlib import Path

import pytest

from tvb_ext_rhythms.gui._web.papers import PAPERS
from tvb_ext_rhythms.gui._web.registry import WAVEFORMS

MODELS = {
    "tvb_ext_rhythms.models.ctwc.CTWC",
    "tvb_ext_rhythms.models.jansen_rit.ThalamicJansenRit",
    "tvb_ext_rhythms.models.adex.AdExMeanField",
    "tvb_ext_rhythms.models.wendling.WendlingTCS",
    "tvb_ext_rhythms.models.shot_noise.ShotNoiseUnit",
    "tvb_ext_rhythms.models.shot_noise.ShotNoiseMeanField",
}
WITH_FRAMEWORK = {
    "view_models": {
        "PaperNoiseViewModel",
        *("WhiteNoiseViewModel", "ShotNoiseViewModel", "AntiAliasedViewModel"),
        *("BandPowerViewModel", "SynchronyViewModel", "StimulusLockedViewModel"),
        *("ScalpEEGViewModel", "HelmetMEGViewModel"),
    },
    "analyzers": {
        *("AEC", "PLV", "PLI", "PCI"),
        *("AECSettings", "PLVSettings", "PLISettings", "PCISettings"),
    },
    "uploaders": {"Connectome", "ConnectomeSettings"},
    "creators": {
        "TESMontage",
        "TESSettings",
        "TMSCoil",
        "TMSSettings",
        "PaperNetwork",
        "NetworkSettings",
    },
}


def test_the_paths_of_the_models():
    assert {f"{model.__module__}.{model.__name__}" for model in PAPERS} == MODELS


def test_the_labels_that_an_upload_of_a_connectivity_stores():
    assert [paper.label for paper in PAPERS.values()] == [
        "CTWC - Griffiths 2020",
        "Thalamic Jansen-Rit - Cabrera-Alvarez 2023",
        "AdEx mean field - Goldman 2023",
        "Wendling tCS - Merlet 2013",
        "Shot-noise network - Lefebvre 2015",
        "Shot-noise mean field - Lefebvre 2015",
    ]


def test_the_bare_names_of_the_waveforms():
    names = {waveform.__name__ for waveform in WAVEFORMS}
    assert names == {"Constant", "Sine", "BandNoise", "Pulses", "ThetaBurst"}


@pytest.mark.parametrize("cls", [*PAPERS, *WAVEFORMS])
def test_tvb_can_make_each_without_arguments(cls):
    assert isinstance(cls(), cls)


@pytest.mark.parametrize("module", WITH_FRAMEWORK)
def test_the_paths_of_classes_that_need_the_framework(module):
    # Read and not imported, so that this holds without tvb-framework too.
    source = Path(importlib.util.find_spec(f"tvb_ext_rhythms.gui.{module}").origin)
    body = ast.parse(source.read_text("utf-8")).body
    classes = {node.name for node in body if isinstance(node, ast.ClassDef)}
    assert {name for name in classes if not name.startswith("_")} == WITH_FRAMEWORK[module]
