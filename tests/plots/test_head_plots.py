import mne
import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from tvb.datatypes.time_series import TimeSeriesMEG

from tvb_ext_rhythms import connectome, datasets, head, io, plots
from tvb_ext_rhythms._utils import meg_sensors
from tvb_ext_rhythms._utils.electrodes import TEN_TWENTY
from tvb_ext_rhythms._utils.style import panels


def redness_of_halves(draw):
    """Return how much redder than blue the left and the right of a picture are."""
    figure, ax = panels(size=(3, 3))
    draw(ax)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba(), dtype=float)
    return [half.mean() for half in np.hsplit(pixels[..., 0] - pixels[..., 2], 2)]


@pytest.mark.parametrize(("view", "sign"), [("back", 1), ("top", 1), ("front", -1), ("bottom", -1)])
def test_cortex_shows_left_where_it_belongs(view, sign):
    regions = head.default_head().regions
    values = xr.DataArray([1 if name[0] == "l" else -1 for name in regions], {"region": regions})
    left, right = redness_of_halves(
        lambda ax: plots.cortex_map(values, views=view, colorbar=False, ax=ax)
    )
    assert sign * left > 0 > sign * right


@pytest.mark.parametrize(
    ("view", "sign"),
    [("left_lateral", 1), ("left_medial", -1), ("right_medial", 1), ("right_lateral", -1)],
)
def test_a_hemisphere_faces_the_right_way_and_is_shown_alone(view, sign):
    x, y, _ = head.fsaverage().vertices.T
    own = (np.arange(len(x)) < len(x) / 2) == view.startswith("left")
    values = xr.DataArray(np.where(own, y + 18, np.nan), dims="vertex")
    left, right = redness_of_halves(
        lambda ax: plots.cortex_map(values, views=view, colorbar=False, ax=ax)
    )
    assert sign * left > 5 > -5 > sign * right


def drawn(values, **options):
    _, ax = panels()
    plots.cortex_map(values, ax=ax, **options)
    return [np.asarray(image.get_array(), dtype=int) for image in ax.images]


def test_a_region_shows_only_where_it_lies():
    images = drawn({"ctx-lh-cuneus": 1, "ctx-rh-insula": -1, "Left-Thalamus": 50})
    red, blue = (
        [np.mean(sign * (image[..., 0] - image[..., 2]) > 20) for image in images]
        for sign in (1, -1)
    )
    assert red[1] > 0.01 > red[0] >= red[2] == red[3] == 0
    assert blue[3] > 0.02 > blue[2] >= blue[1] == blue[0] == 0


def test_borders_are_thin_lines():
    options = {"connectivity": datasets.connectome("tvb68"), "views": "left_lateral"}
    (plain,), (outlined,) = (drawn(np.ones(68), borders=b, **options) for b in (False, None))
    assert 0.01 < (plain != outlined).any(axis=2).mean() < 0.05


def test_regions_without_centres_are_placed_by_name():
    labels = ["lh.frontalpole", "lh.lateraloccipital", "Left-Thalamus", "rh.insula", "pacemaker"]
    network = connectome.from_arrays(np.ones((5, 5)), labels=labels, cortical=[1, 1, 0, 1, 0])
    _, ax = panels()
    with pytest.warns(UserWarning, match="No centre is known for 'pacemaker'"):
        plots.brain_map(np.arange(5), network, views="left", ax=ax)
    dots = ax.collections[-1]
    assert dots.get_array()[np.argsort(dots.get_offsets()[:, 0])].tolist() == [0, 2, 1]
    assert len(drawn(np.arange(5), connectivity=network)) == 4


@pytest.mark.parametrize(("side", "sign"), [("l", -1), ("r", 1)])
@pytest.mark.parametrize("suffix", ["", "_of_another_atlas"])
def test_one_hemisphere_stays_on_its_side(side, sign, suffix):
    brain = datasets.connectome("tvb68")
    brain.centres = head.fsaverage().centres(brain).values
    half = connectome.select(brain, connectome.find(brain, f"{side}_*"))
    half = connectome.copy(half, labels=[name + suffix for name in half.region_labels])
    _, ax = panels()
    plots.brain_map(abs(half.centres[:, 0]), half, views="top", ax=ax)
    dots = ax.collections[-1]
    outward = sign * (dots.get_offsets()[:, 0] - ax.lines[0].get_xdata()[0])
    assert outward.min() > 0
    assert np.corrcoef(outward, dots.get_array())[0, 1] > 0.99


def test_scalp_shows_left_on_the_left():
    sides = [0 if name[-1] == "z" else int(name[-1]) % 2 * 2 - 1 for name in TEN_TWENTY]
    values = xr.DataArray(sides, {"channel": list(TEN_TWENTY)})
    left, right = redness_of_halves(lambda ax: plots.scalp_map(values, colorbar=False, ax=ax))
    assert left > 0 > right


def test_traces_show_every_channel_in_microvolts():
    data = 1e-5 * np.sin(np.arange(1900)).reshape(100, 19)
    _, ax = panels()
    plots.eeg_traces(io.as_time_series(data, 100, TEN_TWENTY, unit="V"), ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(TEN_TWENTY)
    assert np.ptp(ax.lines[0].get_ydata()) == pytest.approx(20, rel=0.01)
    assert ax.texts[0].get_text().endswith("µV")
    with pytest.raises(ValueError, match="must be in V"):
        plots.eeg_traces(io.as_time_series(data, 100, unit="kHz"))


def test_values_that_do_not_fit():
    with pytest.raises(ValueError, match="3 entries but the head has 16384"):
        plots.cortex_map(xr.DataArray(np.ones(3), dims="vertex"))
    with pytest.raises(TypeError, match="passed as connectivity="):
        plots.cortex_map({"l_cuneus": 1}, datasets.connectome("tvb68"))
    with pytest.raises(TypeError, match="pass connectivity too"):
        plots.cortex_map(np.ones(68))
    with pytest.raises(ValueError, match="along 'channel'"):
        plots.scalp_map(xr.DataArray(np.ones(5), dims="region"))


def test_a_map_of_magnetometers_lies_as_they_do():
    info = mne.create_info([f"MEG{k}" for k in range(24)], 1000.0, ["grad", "mag"] * 12)
    places = np.random.default_rng(0).uniform([-0.08, -0.08, 0.04], 0.08, (24, 3))
    for channel, place in zip(info["chs"], places, strict=True):
        channel["loc"] = np.append(place, np.eye(3))
    sensors = meg_sensors.as_tvb_sensors(meg_sensors.describe(info, info.ch_names))
    meg = TimeSeriesMEG(data=np.zeros((4, 1, 24, 1)), sensors=sensors)
    rightward = xr.DataArray(places[:, 0] / 0.08, {"channel": info.ch_names})
    image = plots.scalp_map(rightward[1::2], meg).axes[0].images[0].get_array()
    assert image[64, 90] > 0.2 > -0.2 > image[64, 38]
    with pytest.raises(ValueError, match="Choose the magnetometers"):
        plots.scalp_map(rightward, meg)
