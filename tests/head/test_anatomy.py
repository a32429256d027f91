"""Users' own surfaces, forward solutions and fields."""

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF

from tvb_ext_rhythms.head import Head, Montage, regional_means
from tvb_ext_rhythms.head._template import icosphere

pytestmark = pytest.mark.usefixtures("empty_cache")


def scaled(surface, factor):
    return surface[0] * factor, surface[1]


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        (
            "cortex",
            lambda s: (s[0] + [15, 0, 0], s[1]),
            "of the cortex lie outside the inner skull",
        ),
        ("outer_skull", lambda s: scaled(s, 1.2), "outer skull lie outside the scalp"),
        ("inner_skull", lambda s: scaled(s, 1.1), "inner skull lie outside the outer skull"),
        ("scalp", lambda s: scaled(s, 1e-3), "must be in mm"),
        ("scalp", lambda s: (s[0], s[1][1:]), "scalp must be closed"),
        ("scalp", lambda s: (s[0], s[1] + 1), "counted from 0"),
        ("electrodes", lambda e: e | {"far": (0, 0, 0.09)}, "far is 9. mm from the scalp"),
        ("regions", lambda names: names[1:], "161 names but there are 162"),
    ],
)
def test_surfaces_that_do_not_fit(sphere_parts, part, change, message):
    parts = sphere_parts(2)
    with pytest.raises(ValueError, match=message):
        Head.from_surfaces(**parts | {part: change(parts[part])})


def test_one_source_outside_the_skull(sphere_parts):
    parts = sphere_parts(2)
    parts["cortex"][0][7] *= 82 / 70
    with pytest.raises(ValueError, match="1 of the 162 vertices of the cortex lie outside"):
        Head.from_surfaces(**parts)


def test_winding_does_not_matter(sphere_parts):
    parts, montage = sphere_parts(2, 50), {"top": 1, "side": -1}
    turned = {name: (parts[name][0], parts[name][1][:, ::-1]) for name in ("cortex", "scalp")}
    np.testing.assert_allclose(
        Head.from_surfaces(**parts | turned).field(montage),
        Head.from_surfaces(**parts).field(montage),
    )


@pytest.fixture(scope="module")
def forward():
    """A spherical head with a ball of cortex, radius 25 mm, on each side."""
    ball, spaces = icosphere(2), []
    for side, code in [(-1, FIFF.FIFFV_MNE_SURF_LEFT_HEMI), (1, FIFF.FIFFV_MNE_SURF_RIGHT_HEMI)]:
        points = {"rr": 0.025 * ball.vertices + [0.03 * side, 0, 0.04], "nn": ball.vertices}
        (space,) = mne.setup_volume_source_space(pos=points, verbose="error")
        space.update(type="surf", id=code, tris=ball.triangles, ntri=320, patch_inds=None)
        space.update(inuse=(np.arange(162) < 42).astype(int), vertno=np.arange(42), nuse=42)
        spaces.append(space)
    ways = {"T3": (-1, 0, 0), "T4": (1, 0, 0), "Cz": (0, 0, 1), "Oz": (0, -1, 0), "Fpz": (0, 1, 0)}
    positions = {name: np.add(0.09 * np.array(way), (0, 0, 0.04)) for name, way in ways.items()}
    info = mne.create_info(list(ways), 1000, "eeg")
    with mne.use_log_level("error"):
        info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
        info["bads"] = ["Fpz"]
        sphere = mne.make_sphere_model((0, 0, 0.04), 0.09)
        return mne.make_forward_solution(info, None, mne.SourceSpaces(spaces), sphere)


def outer_halves():
    x = icosphere(2).vertices[:, 0]
    return [
        mne.Label(np.flatnonzero(x < -0.1), hemi="lh", name="superiortemporal-lh"),
        mne.Label(np.flatnonzero(x > 0.1), hemi="rh", name="superiortemporal-rh"),
        mne.Label(np.flatnonzero(x > 0.1), hemi="lh", name="unknown-lh"),
    ]


def test_forward_with_labels(forward):
    own = Head.from_forward(forward, outer_halves())
    assert list(own.electrodes) == ["T3", "T4", "Cz", "Oz"]
    assert own._cortex.areas.sum() == pytest.approx(2 * 4 * np.pi * 25**2, rel=0.03)
    free = forward["sol"]["data"].reshape(5, -1, 3)
    normals = np.vstack([space["nn"][space["vertno"]] for space in forward["src"]])
    expected = 2e-3 * ((free[0] - free[1]) * normals).sum(axis=1)
    np.testing.assert_allclose(own.field({"T7": 2, "t8": -2}), expected, rtol=1e-4, atol=1e-7)

    labels = ["r_superiortemporal", "Left-Thalamus", "ctx-lh-superiortemporal"]
    field = own.regional_field({"T3": 1, "T4": -1}, labels)
    np.testing.assert_array_equal(np.sign(field), [-1, 0, 1])
    assert own.lead_field(None, labels).idxmax("channel").values[[0, 2]].tolist() == ["T4", "T3"]


def test_what_a_forward_cannot_do(forward):
    own = Head.from_forward(forward, outer_halves())
    with pytest.raises(ValueError, match="cannot carry pads"):
        own.field(Montage({"T3": 1, "T4": -1}, (50, 50)))
    with pytest.raises(ValueError, match="only the field normal"):
        own.field({"T3": 1, "T4": -1}, "magnitude")
    with pytest.raises(ValueError, match="no source in 'lost'"):
        Head.from_forward(forward, [mne.Label([100], hemi="lh", name="lost")])
    with pytest.raises(ValueError, match="overlap"):
        Head.from_forward(forward, [*outer_halves(), mne.Label(range(42), hemi="lh", name="all")])
    with pytest.raises(ValueError, match="outside the inner skull"):
        Head.from_forward(forward, ["a"] * 90)
    with pytest.raises(TypeError, match=r"mne\.Forward"):
        Head.from_forward("subject-fwd.fif", [])


def test_regional_means_weigh_by_area():
    means = regional_means([1, 4, np.nan, -2], ["a", "a", None, "b"], areas=[2, 1, 1, 5])
    assert means.to_series().to_dict() == {"a": 2, "b": -2}
    with pytest.raises(ValueError, match="finite"):
        regional_means([np.nan], ["a"])
    with pytest.raises(ValueError, match="dot product"):
        regional_means(np.ones((2, 3)), ["a", "b"])
