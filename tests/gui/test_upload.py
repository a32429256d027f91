"""The upload of a connectome, as its form and its operation run it. No server runs."""

import io as streams
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tvb_ext_rhythms import datasets, head, io, models
from tvb_ext_rhythms._utils.normalisations import METHODS

pytestmark = pytest.mark.gui

SMALL = np.array([[0, 3, 1, 2], [3, 0, 4, 0], [1, 4, 0, 5], [2, 0, 5, 0.0]])
PYTHON = re.compile(r"\w=|connectome\.[a-z_]+\(|from_arrays|\bio\.|\.tmp|/TVB/")


def text(matrix):
    return "\n".join(",".join(f"{value:.17g}" for value in row) for row in matrix)


def submit(project, **given):
    """Return the form as TVB fills it. A pair is a file's name and its content."""
    from tvb.core.adapters.abcadapter import ABCAdapter
    from tvb.core.services.algorithm_service import AlgorithmService

    from tvb_ext_rhythms.gui.uploaders import Connectome

    post = dict.fromkeys(["normalise", "triangle", "rows", "decimal"], "automatic")
    post |= {"data_subject": "", "variable": ""}
    for name, value in given.items():
        if isinstance(value, tuple):
            content = value[1] if isinstance(value[1], bytes) else value[1].encode()
            value = SimpleNamespace(filename=value[0], file=streams.BytesIO(content))
        post[name] = value
    adapter = ABCAdapter.build_adapter_from_class(Connectome)
    form = AlgorithmService().fill_adapter_form(adapter, post, project.entity.id, project.user)
    assert form.validate(), form.get_errors_dict()
    form.fill_trait(settings := form.get_view_model()())
    adapter.submit_form(form)
    return adapter, form, settings


def upload(project, **given):
    from tvb.core.entities.model.model_operation import Operation
    from tvb.core.entities.storage import dao
    from tvb.core.neocom import h5
    from tvb.core.services.operation_service import OperationService

    adapter, form, settings = submit(project, **given)
    form.check(settings)
    OperationService().fire_operation(adapter, project.user, project.entity.id, view_model=settings)
    (operation,) = dao.get_generic_entity(Operation, settings.gid.hex, "view_model_gid")
    index = dao.get_datatype_by_gid(dao.get_results_for_operation(operation.id)[0].gid)
    files = [getattr(settings, name) for name, value in given.items() if isinstance(value, tuple)]
    assert not any(Path(path).exists() for path in files)
    warned = operation.additional_info or ""
    assert not PYTHON.search(warned), warned
    return SimpleNamespace(index=index, brain=h5.load_from_index(index), warned=warned)


def tvb_can_draw(brain):
    from tvb.adapters.visualizers.connectivity import Connectivity2DViewer

    with np.errstate(all="raise"):
        drawing, _ = Connectivity2DViewer().compute_parameters(brain)
    return "NaN" not in str(drawing)


@pytest.fixture(scope="module")
def tractography():
    """A brain with Desikan and Killiany's regions, and the files that MRtrix would leave of it."""
    from tvb_ext_rhythms import presets

    brain = presets.griffiths_2020(compiled=False).connectivity
    counts = np.triu(1000 * (brain.weights + brain.weights.T), 1).round()
    lengths = np.triu(brain.tract_lengths, 1) * (counts > 0)
    names = [f"ctx-{label[0]}h-{label[2:]}" for label in brain.region_labels]
    rows = (f"{k} {name} 10 20 30 255" for k, name in enumerate(["Unknown", *names]))
    files = {
        "weights": ("sub-01.csv", "# command_history: tck2connectome\n" + text(counts)),
        "lengths": ("lengths.csv", text(lengths)),
        "labels": ("lut.txt", "\n".join(rows)),
    }
    return SimpleNamespace(
        files=files, counts=counts + counts.T, lengths=lengths + lengths.T, names=names
    )


def test_an_mrtrix_triangle_becomes_a_brain_that_runs_with_its_head(project, tractography):
    from tvb_ext_rhythms.gui._web.stored import StoredSeries
    from tvb_ext_rhythms.gui.view_models import ScalpEEGViewModel

    done = upload(project, **tractography.files, normalise="max")
    assert (done.warned, done.index.subject) == ("", "sub-01")
    np.testing.assert_array_equal(
        done.brain.weights, tractography.counts / tractography.counts.max()
    )
    np.testing.assert_array_equal(done.brain.tract_lengths, tractography.lengths)
    assert done.brain.region_labels.tolist() == tractography.names
    assert done.brain.hemispheres.tolist() == ["-rh-" in name for name in tractography.names]
    np.testing.assert_allclose(done.brain.centres, head.fsaverage().centres(tractography.names))
    assert tvb_can_draw(done.brain)
    (eeg,) = project.simulate(
        "own", models.CTWC, done.index, monitors=[ScalpEEGViewModel()], simulation_length=1500.0
    )
    microvolts = 1e6 * StoredSeries(eeg).read().data[500:].std(axis=0)
    assert 0.5 < np.median(microvolts) < 100


def test_its_doubts_are_shown_with_it_in_the_words_of_the_form(project, tractography):
    from tvb_ext_rhythms.gui._web import heads
    from tvb_ext_rhythms.gui._web.viewer import page

    done = upload(project, weights=tractography.files["weights"], data_subject="raw counts")
    shown = page.respond(done.index, {})
    assert shown["view"].run == "raw counts"
    counts, delays, atlas = shown["warnings"]
    assert "raw streamline counts" in counts
    assert "no conduction delays" in delays
    assert "do not tell which atlas" in atlas
    with pytest.raises(ValueError, match="have no positions"):
        heads.head_with(heads.BY_CENTRES, done.brain)
    assert tvb_can_draw(done.brain)


def test_labels_in_another_order_than_the_matrix_are_doubted(project, tractography):
    shuffled = np.random.default_rng(0).permutation(tractography.names)
    files = tractography.files | {"labels": ("names.txt", "\n".join(shuffled))}
    assert "in another order" in upload(project, **files, normalise="max").warned


def test_labels_that_tvb_cannot_hold_are_respelt_and_regions_without_a_place_get_no_map(project):
    from tvb_ext_rhythms.gui._web.viewer import page

    names = ["=1+1", "<b>x</b>", "Área $4$", "it's"]
    done = upload(project, weights=('a"b.csv', text(SMALL)), labels=("l.txt", "\n".join(names)))
    names = ["=1+1", "_b_x_/b_", "Area $4$", "it_s"]
    assert (done.brain.region_labels.tolist(), done.index.subject) == (names, "a_b")
    assert "3 labels are respelt: '<b>x</b>' as '_b_x_/b_'" in done.warned
    (run,) = project.simulate("odd", models.CTWC, done.index, simulation_length=2000.0)
    assert page.respond(run, {})["errors"] == []
    for view, words in [("cortex", "no place on the cortex"), ("regions", "no known positions")]:
        shown = page.respond(run, {"view": view})
        assert words in shown["errors"][0]
        assert list(shown["downloads"]) == ["csv"]
    listed = b"".join(page.respond(run, {"view": "cortex", "download": "csv"}).content).decode()
    assert [line.split(",")[0] for line in listed.splitlines()[1:]] == ["'=1+1", *names[1:]]


def test_every_choice_reaches_the_reader(project, tmp_path):
    from tvb_ext_rhythms.gui._web import own_connectome

    assert set(own_connectome.MENUS["normalise"]) == {"automatic", *METHODS}
    half, centres = np.triu(SMALL), np.random.default_rng(0).normal(0, 30, (4, 3))
    np.savez(tmp_path / "two.npz", first=SMALL, second=half)
    done = upload(
        project,
        weights=("two.npz", (tmp_path / "two.npz").read_bytes()),
        centres=("centres.csv", text(centres)),
        waytotal=("waytotal", "1\n2\n4\n8\n"),
        **{"variable": "second", "triangle": "keep", "rows": "sources", "decimal": "."},
    )
    np.testing.assert_array_equal(done.brain.weights, (half / [[1], [2], [4], [8]]).T)
    np.testing.assert_array_equal(done.brain.centres, centres)


def test_tvbs_own_zip_keeps_its_centres(project, tmp_path):
    brain = datasets.connectome("tvb76")
    io.write_connectivity(brain, tmp_path / "tvb.zip")
    done = upload(project, weights=("tvb.zip", (tmp_path / "tvb.zip").read_bytes()))
    np.testing.assert_allclose(done.brain.weights, brain.weights)
    np.testing.assert_allclose(done.brain.centres, brain.centres)


def archive(**arrays):
    np.savez(content := streams.BytesIO(), **arrays)
    return content.getvalue()


W = ("w.csv", text(SMALL))
TWO = ("two.npz", archive(a=SMALL, b=SMALL))


@pytest.mark.parametrize(
    ("given", "field", "words"),
    [
        ({}, "weights", "Choose the file"),
        ({"weights": ("my w.csv", "1,2,3\n4,5,6")}, "weights", "my w.csv: "),
        ({"weights": ("empty.csv", "")}, "weights", "empty.csv: "),
        ({"weights": ("scan.png", b"\x89PNG\0\0\0\r")}, "weights", "scan.png: "),
        ({"weights": ("w.txt", "1,234\t2,345\n3,456\t4,567")}, "weights", "under 'Decimal mark'"),
        ({"weights": TWO}, "weights", "under 'Matrix or sheet'"),
        (
            {"weights": TWO, "variable": "c"},
            "weights",
            "no matrix or sheet 'c'. Choose from 'a', 'b'",
        ),
        ({"weights": W, "variable": "c"}, "weights", "empty 'Matrix or sheet'"),
        ({"weights": W, "lengths": TWO}, "lengths", "two.npz: It holds several"),
        ({"weights": W, "lengths": ("w.csv", text(SMALL[:3, :3]))}, "lengths", "lengths has 3"),
        ({"weights": W, "labels": ("names.txt", "a\nb")}, "labels", "names.txt: "),
        ({"weights": W, "labels": ("l.txt", "α\nβ\nc\nd")}, "labels", "in Latin letters"),
        ({"weights": W, "labels": ("l.txt", "é\ne\nc\nd")}, "labels", "in Latin letters"),
        ({"weights": W, "centres": ("xyz.txt", "1 2 3")}, "centres", "xyz.txt: "),
        ({"weights": W, "waytotal": ("total", "1\n2")}, "waytotal", "each of the 4 regions"),
        (
            {
                "weights": ("w.csv", text(np.triu(SMALL))),
                "lengths": ("l.csv", text(SMALL * [1, 2, 3, 4])),
            },
            "weights",
            "under 'If half is empty'",
        ),
        ({"weights": ("w.csv", text(0 * SMALL)), "normalise": "max"}, "normalise", "cannot be"),
        ({"weights": W, "data_subject": 'a"b'}, "data_subject", "cannot show a name"),
    ],
)
def test_a_mistake_names_the_users_file_and_the_forms_fields(project, given, field, words):
    from tvb_ext_rhythms.gui._web.mistakes import Mistake
    from tvb_ext_rhythms.gui._web.wording import without_code

    _, form, settings = submit(project, **given)
    with pytest.raises(Mistake) as caught:
        form.check(settings)
    message = without_code(str(caught.value))
    assert (caught.value.field, words in message) == (field, True), message
    assert not PYTHON.search(message), message
