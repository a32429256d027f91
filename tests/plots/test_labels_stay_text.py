from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from matplotlib import rc_context
from tvb.datatypes.sensors import SensorsEEG
from tvb.datatypes.time_series import TimeSeriesEEG

from tvb_ext_rhythms import analysis, connectome, explore, head, plots
from tvb_ext_rhythms._utils.electrodes import HEAD_FRAME
from tvb_ext_rhythms._utils.style import panels
from tvb_ext_rhythms.io import as_time_series

LABELS = ["<b>", "=1+1", "$x$", "../a"]
NAME = " ".join(LABELS)
PLACES = np.array([[-60, 0, 60], [60, 0, 60], [0, 60, 70], [0, -60, 70]], dtype=float)
TS = as_time_series(np.random.default_rng(0).normal(size=(200, 4)), 100, LABELS, unit="V")
VALUES = xr.DataArray([1.0, 2, 3, 4], {"region": LABELS}, name=NAME)


def fitted():
    target = xr.DataArray([1, 3, 2], {"frequency": [8, 10, 12]})
    history = xr.Dataset({NAME: ("candidate", [1.0]), "score": ("candidate", [0.9])})
    scores = xr.DataArray([0.7], dims="seed")
    return explore.Fit({NAME: 1}, scores, 0.9, "R²", {NAME: (0, 1)}, target, target, history, 0)


def eeg():
    sensors = SensorsEEG(labels=np.array(LABELS), locations=PLACES)
    sensors.tag("frame", HEAD_FRAME)
    return TimeSeriesEEG(data=TS.data, sensors=sensors)


def cortex():
    template = head.default_head()
    return template.with_regions(np.resize(LABELS, len(template.vertices)))


ARGUMENTS = {
    "bifurcation": lambda: (
        [analysis.bifurcation_diagram(lambda g: TS, [0, 1], "g", groups={k: k for k in LABELS})],
        {},
    ),
    "brain_map": lambda: (
        [VALUES, connectome.from_arrays(np.zeros((4, 4)), labels=LABELS, centres=PLACES)],
        {},
    ),
    "cortex_map": lambda: ([VALUES, cortex()], {"views": "top"}),
    "eeg_traces": lambda: ([TS], {}),
    "fit": lambda: ([fitted()], {}),
    "fit_search": lambda: ([fitted()], {}),
    "heat_map": lambda: ([analysis.psd(TS)], {}),
    "matrix": lambda: ([analysis.pearson_fc(TS)], {}),
    "scalp_map": lambda: ([VALUES.rename(region="channel").rename(""), eeg()], {"labels": True}),
    "spectra": lambda: ([dict.fromkeys(LABELS, analysis.psd(TS))], {}),
    "traces": lambda: ([TS], {}),
}


@pytest.mark.parametrize("name", plots.__all__)
def test_every_plot_writes_labels_as_they_are(name, tmp_path):
    arguments, options = ARGUMENTS[name]()
    figure, ax = panels(size=(7, 5))
    getattr(plots, name)(*arguments, **options, ax=ax)
    with rc_context({"svg.fonttype": "none"}):  # text stays text, and a formula loses its dollars
        figure.savefig(tmp_path / "plot.svg", dpi=20)
    written = " ".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert [label for label in LABELS if label not in written] == []
