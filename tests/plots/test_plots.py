import io

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

from tvb_ext_rhythms import analysis, connectome, datasets, plots
from tvb_ext_rhythms._utils.style import panels
from tvb_ext_rhythms.io import as_time_series
from tvb_ext_rhythms.plots._brain import anatomical_centres

# Matplotlib would fail to draw the first as a formula, and leave the second out of a legend.
LABELS = [r"$\nope$", "_b", "<c>", "d"]
TS = as_time_series(np.random.default_rng(0).normal(size=(1000, 4)), 1000, LABELS, unit="mV")
DRAWINGS = {
    "traces": lambda ax: plots.traces(TS, window=(100, 300), ax=ax),
    "one trace": lambda ax: plots.traces(TS, 0, ax=ax),
    "spectra": lambda ax: plots.spectra({name: analysis.psd(TS) for name in LABELS}, ax=ax),
    "matrix": lambda ax: plots.matrix(analysis.pearson_fc(TS), ax=ax),
    "matrix of times": lambda ax: plots.matrix(analysis.dfc(TS), ax=ax),
    "heat map": lambda ax: plots.heat_map(analysis.psd(TS), log=True, ax=ax),
    "bifurcation": lambda ax: plots.bifurcation(
        analysis.bifurcation_diagram(lambda g: TS, [0, 1], groups={LABELS[0]: [0, 1]}), ax=ax
    ),
    "brain": lambda ax: plots.brain_map(
        np.arange(68), datasets.connectome("tvb68"), label=LABELS[0], ax=ax
    ),
}


@pytest.mark.parametrize("name", DRAWINGS)
def test_any_label_is_drawn_and_no_global_state_changes(name):
    before = dict(matplotlib.rcParams), pyplot.get_fignums()
    figure, ax = panels(size=(7, 5))
    assert DRAWINGS[name](ax) is figure
    figure.savefig(io.BytesIO(), dpi=40)
    assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == before


def test_spectra_take_a_band_by_name():
    _, ax = panels()
    plots.spectra(analysis.psd(TS), band="alpha", ax=ax)
    assert ax.lines[0].get_xdata().tolist() == [8, 9, 10, 11, 12]


def test_without_axes_pyplot_can_show_the_figure():
    figure = plots.spectra(analysis.psd(TS))
    assert figure is pyplot.gcf()
    (ax,) = figure.axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Frequency (Hz)", "Power density (mV²/Hz)")
    pyplot.close(figure)


def test_a_matrix_is_scaled_without_its_diagonal_and_is_not_changed():
    fc = analysis.pearson_fc(TS)
    _, ax = panels()
    plots.matrix(fc, ax=ax)
    assert ax.images[0].norm.vmax < 0.2
    assert (np.diag(fc) == 1).all()


def test_a_heat_map_sorts_uneven_coordinates_and_takes_any_axis_across():
    values = xr.DataArray([[1, 2], [3, 4], [5, 6]], {"g": [4, 0, 1], "state": ["a", "b"]})
    _, ax = panels()
    plots.heat_map(values, x="g", ax=ax)
    mesh = ax.collections[0]
    assert mesh.get_array().tolist() == [[3, 5, 1], [4, 6, 2]]
    assert mesh.get_coordinates()[0, :, 0].tolist() == [-0.5, 0.5, 2.5, 5.5]
    with pytest.raises(ValueError, match="must have 2 dimensions"):
        plots.heat_map(values[0])


@pytest.mark.parametrize(
    ("name", "right", "front", "top", "bottom"),
    [
        ("tvb68", "r_insula", "r_frontalpole", "r_paracentral", "r_entorhinal"),
        ("tvb76", "rA1", "rPFCPOL", "rM1", "rAMYG"),
        ("tvb96", "RM-A1_R", "RM-PFCpol_R", "RM-M1_R", "RM-Amyg_R"),
    ],
)
def test_the_brain_is_turned_the_right_way_whatever_the_axes(name, right, front, top, bottom):
    network = datasets.connectome(name)
    labels = list(network.region_labels)
    centres, sides_known = anatomical_centres(network.centres, labels)
    at = dict(zip(labels, centres, strict=True))
    assert sides_known
    assert min(at[right][0], at[front][1], at[top][2], -at[bottom][2]) > 0.1
    scrambled, _ = anatomical_centres(network.centres[:, [2, 0, 1]] * [-1, 1, -1] + 40, labels)
    np.testing.assert_allclose(scrambled, centres, atol=1e-12)


def test_brain_map_matches_by_label_and_shows_each_side_its_own_regions():
    _, ax = panels()
    values = {"r_frontalpole": 1, "l_pericalcarine": 2}
    plots.brain_map(values, datasets.connectome("tvb68"), views="left", ax=ax)
    assert ax.collections[-1].get_array().tolist() == [2]


def test_brain_map_needs_centres():
    network = connectome.from_arrays(np.ones((3, 3)), np.ones((3, 3)))
    network.centres = np.zeros((3, 3))
    with pytest.raises(ValueError, match="no centres"):
        plots.brain_map([1, 2, 3], network)
