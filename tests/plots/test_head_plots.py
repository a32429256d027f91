import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

from tvb_ext_rhythms import head, io, plots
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
    with pytest.raises(ValueError, match="along 'channel'"):
        plots.scalp_map(xr.DataArray(np.ones(5), dims="region"))
