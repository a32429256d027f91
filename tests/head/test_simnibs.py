import nibabel
import numpy as np
import pytest

from tvb_ext_rhythms import datasets, head, stimuli

NAME = "ernie_TDCS_1_scalar.fsavg.E.normal"


@pytest.fixture
def overlay(tmp_path):
    """Write each vertex's x as SimNIBS writes a field, with other values on the finer vertices."""

    def write(name=NAME, count=163_842):
        for side, x in zip(("lh", "rh"), np.split(head.fsaverage().vertices[:, 0], 2), strict=True):
            values = np.resize(np.append(x, np.full(count, 99.0)), count)
            path = tmp_path / f"{side}.{name}"
            if name.endswith(".gii"):
                array = nibabel.gifti.GiftiDataArray(values.astype("f4"))
                nibabel.save(nibabel.GiftiImage(darrays=[array]), path)
            else:
                nibabel.freesurfer.write_morph_data(path, values)
        return path

    return write


@pytest.mark.parametrize("name", [NAME, NAME + ".gii"])
def test_values_keep_their_sign_side_and_vertex(overlay, name):
    path = overlay(name)
    for given in (path, str(path.parent)):
        field = head.read_simnibs(given)
        np.testing.assert_allclose(field, head.fsaverage().vertices[:, 0], rtol=1e-6)
        assert field.attrs == {"units": "V/m", "long_name": "Inward field"}


def test_regional_means_become_a_stimulus(overlay):
    network = datasets.connectome("tvb68")
    stimulus = head.tes_from_field(head.read_simnibs(overlay(), network), stimuli.Constant())
    expected = head.fsaverage().centres(network).sel(axis="x")
    np.testing.assert_allclose(stimulus.weights(network)[0], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "count", "message"),
    [
        (NAME.replace("fsavg", "central"), 163_842, "not a hemisphere's overlay on fsaverage"),
        (NAME.replace("normal", "angle"), 163_842, "E.angle, which is not a field"),
        (NAME.replace(".E.", ".J."), 163_842, "J.normal, which is not a field"),
        (NAME, 150_000, "has 150000 values"),
    ],
)
def test_other_overlays_are_refused(overlay, name, count, message):
    with pytest.raises(ValueError, match=message):
        head.read_simnibs(overlay(name, count))


def test_a_half_is_missing_or_empty(overlay):
    right = overlay()
    with pytest.raises(ValueError, match="only a head that fsaverage"):
        head.read_simnibs(right, head=head.default_head())
    right.write_bytes(b"")
    with pytest.raises(ValueError, match="cannot be read"):
        head.read_simnibs(right)
    right.unlink()
    with pytest.raises(FileNotFoundError, match="Both hemispheres"):
        head.read_simnibs(right.parent)
