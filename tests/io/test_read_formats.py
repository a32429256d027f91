"""Each kind of file, written here from the description of its format, gives the clean result."""

import bz2
import gzip
import json
import tempfile
import zipfile
from importlib import resources
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from nibabel import cifti2, gifti
from numpy.testing import assert_array_equal
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import connectome, io

LABELS = ["Thal_L", "A1", "E2", "NA"]
DIRECTED = np.array([[0.5, 1, 0, 2.25], [3, 0, 4, 0], [5.5, 6, 0, 7], [0, 8, 1e-5, 0]])
SYMMETRIC = DIRECTED + DIRECTED.T
WRITERS = {}


def writer(labelled=False, symmetric=False):
    def register(function):
        WRITERS[function.__name__] = (function, labelled, symmetric)
        return function

    return register


def table(matrix, separator, header=None, rows=None, corner=(), spell=repr):
    lines = [] if header is None else [[*corner, *header]]
    for i, row in enumerate(matrix.tolist()):
        lines.append([*([] if rows is None else [rows[i]]), *map(spell, row)])
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


def comma(value):
    return f"{value:.17e}".replace(".", ",")


def text(name, make, encoding="utf-8", **kind):
    def write(path, matrix, labels):
        path.write_bytes(make(matrix, labels).encode(encoding))

    write.__name__ = name
    writer(**kind)(write)


def quoted(labels):
    return [f'"{label}"' for label in labels]


for name, separator in {"comma": ",", "tab": "\t", "pipe": "|", "padded": " , "}.items():
    text(name, lambda m, _, separator=separator: table(m, separator))
for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"):
    text(encoding, lambda m, l: table(m, "\t", l, l, [""]), encoding, labelled=True)
text("fsl", lambda m, _: table(m, "  ").replace("\n", "  \n"))
text("windows_lines", lambda m, _: table(m, ",").replace("\n", "\r\n") + "\r\n\x1a")
text("mac_lines", lambda m, _: table(m, ",").replace("\n", "\r"))
text("empty_rows_and_columns", lambda m, _: ",,,\n" + table(m, ",", rows=[""] * 9) + ",,,\n")
text("trailing_separator", lambda m, _: table(m, ";", spell=comma).replace("\n", ";\n"))
text("decimal_comma_spaces", lambda m, _: table(m, " ", spell=comma))
text("decimal_comma_quoted", lambda m, _: table(m, ",", spell=lambda v: f'"{comma(v)}"'))
text("excel_hint", lambda m, l: "sep=;\n" + table(m, ";", l, l, ["ROI"], comma), labelled=True)
text("title", lambda m, _: "Connectome of subject 12\n\n" + table(m, ",") + "End of data\n")
text("comments", lambda m, _: "% séance 2\n" + table(m, " ") + "# 1 2 3\n", "cp1252")
text("column_numbers", lambda m, _: table(m, " ", range(len(m))))
text("pandas_numbers", lambda m, _: table(m, ",", range(len(m)), range(len(m)), [""]))
text("row_numbers", lambda m, _: table(m, "\t", rows=range(1, len(m) + 1)))
text("header", lambda m, l: table(m, ",", l), labelled=True)
text("row_labels", lambda m, l: table(m, " ", rows=l), labelled=True)
text("pandas", lambda m, l: "My title\n" + table(m, ",", l, l, [""]), labelled=True)
text("r_table", lambda m, l: table(m, " ", quoted(l), quoted(l)), labelled=True)
text("columns_reversed", lambda m, l: table(m[:, ::-1], ",", l[::-1], l, [""]), labelled=True)
text("mrtrix", lambda m, _: "# command_history: x\n" + table(np.triu(m), ","), symmetric=True)
text("lower_triangle", lambda m, _: table(np.tril(m), " "), symmetric=True)
text(
    "blank_triangle",
    lambda m, l: table(m + np.triu(m * np.nan, 1), ",", l, l, [""]).replace("nan", ""),
    labelled=True,
    symmetric=True,
)


@writer(labelled=True)
def dsi_studio_connectogram(path, matrix, labels):
    totals = [max(1, int(2 * total)) for total in matrix.sum(axis=1)]
    top = "\t".join(["data", "data", *map(str, totals)]) + "\n"
    rows = [f"{total}\t{label}" for total, label in zip(totals, labels, strict=True)]
    body = table(matrix, "\t", labels, rows, ["data", "data"])
    path.write_text((top + body).replace("\n", "\t\n"))


@writer(labelled=True)
def dsi_studio_mat(path, matrix, labels):
    name = np.frombuffer("".join(f"{label}\n" for label in labels).encode(), np.uint8)
    scipy.io.savemat(path, {"connectivity": matrix, "name": name}, appendmat=False, format="4")


@writer()
def gzipped(path, matrix, labels):
    path.write_bytes(gzip.compress(table(matrix, ",").encode()))


@writer()
def npy(path, matrix, labels):
    with path.open("wb") as file:
        np.save(file, np.asfortranarray(matrix))


@writer(labelled=True)
def npz(path, matrix, labels):
    with path.open("wb") as file:
        np.savez_compressed(file, anything=matrix, labels=labels, subject=12)


@writer(labelled=True)
def mat_struct(path, matrix, labels):
    content = {"study": {"sc": matrix, "names": np.array(labels, dtype=object)}}
    scipy.io.savemat(path, content, appendmat=False, do_compression=True)


@writer(labelled=True)
def mat_sparse(path, matrix, labels):
    scipy.io.savemat(path, {"M": scipy.sparse.csc_array(matrix), "rois": labels}, appendmat=False)


def mat_73_file(path, labels):
    file = h5py.File(path, "w", userblock_size=512)
    cells = file.create_dataset("labels", (1, len(labels)), h5py.ref_dtype)
    cells.attrs["MATLAB_class"] = np.bytes_("cell")
    for i, label in enumerate(labels):
        file[f"#refs#/{i}"] = np.frombuffer(label.encode("utf-16-le"), "<u2")[:, None]
        file[f"#refs#/{i}"].attrs["MATLAB_class"] = np.bytes_("char")
        cells[0, i] = file[f"#refs#/{i}"].ref
    return file


def mark_as_mat_73(path):
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


@writer(labelled=True)
def mat_73(path, matrix, labels):
    with mat_73_file(path, labels) as file:
        file["M"] = matrix.T  # columns first
        file["M"].attrs["MATLAB_class"] = np.bytes_("double")
    mark_as_mat_73(path)


@writer(labelled=True)
def mat_73_sparse(path, matrix, labels):
    sparse = scipy.sparse.csc_array(matrix)
    with mat_73_file(path, labels) as file:
        file["M/data"] = sparse.data
        file["M/ir"], file["M/jc"] = sparse.indices.astype("u8"), sparse.indptr.astype("u8")
        file["M"].attrs["MATLAB_sparse"] = np.uint64(len(matrix))
    mark_as_mat_73(path)


@writer(labelled=True)
def tvb_h5(path, matrix, labels):
    with h5py.File(path, "w") as file:
        file["weights"], file["region_labels"] = matrix, np.array(labels, dtype=bytes)


@writer(labelled=True)
def excel(path, matrix, labels):
    book = openpyxl.Workbook()
    book.active.append(["Exported by hand"])
    sheet = book.create_sheet("Subject 1")
    for row in [["A title"], [], [None, *labels], *zip(labels, *matrix.T.tolist(), strict=True)]:
        sheet.append([None, *row])
    for cell, value in zip(
        (c for r in sheet["C4:K12"] for c in r if c.value is not None), matrix.flat, strict=True
    ):
        cell.value, cell.data_type = repr(float(value)), "n"  # openpyxl would round to 16 digits
    book.save(path)


@writer(labelled=True)
def json_object(path, matrix, labels):
    path.write_text(json.dumps({"matrix": matrix.tolist(), "names": labels}, indent=1))


@writer(labelled=True)
def xarray_netcdf(path, matrix, labels):
    array = xr.DataArray(matrix, {"region": labels, "other_region": labels})
    array.to_netcdf(path, engine="h5netcdf")


@writer(labelled=True)
def cifti(path, matrix, labels):
    parts = [cifti2.BrainModelAxis.from_surface([i], 9, "CortexLeft") for i in range(len(labels))]
    axis = cifti2.ParcelsAxis.from_brain_models(list(zip(labels, parts, strict=True)))
    path.write_bytes(cifti2.Cifti2Image(matrix, (axis, axis)).to_bytes())


@writer()
def gifti_shape(path, matrix, labels):
    array = gifti.GiftiDataArray(matrix, datatype="float64", ordering="F")
    path.write_bytes(gifti.GiftiImage(darrays=[array]).to_bytes(mode="force"))


@writer(labelled=True)
def graphml(path, matrix, labels):
    graph = nx.from_numpy_array(matrix.T, create_using=nx.DiGraph)
    nx.write_graphml(nx.relabel_nodes(graph, dict(enumerate(labels))), path)


def tvb_members(matrix, labels):
    return {
        "weights.txt": table(matrix, " "),
        "tract_lengths.txt": table(10 + matrix, " "),
        "centres.txt": table(np.ones((len(labels), 3)), " ", rows=labels),
    }


@writer(labelled=True)
def tvb_zip(path, matrix, labels):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("brain/old_weights.txt", table(2 * matrix, " "))
        archive.writestr("__MACOSX/brain/._weights.txt", b"\0\x05")
        for name, content in tvb_members(matrix, labels).items():
            archive.writestr(f"brain/{name}.bz2", bz2.compress(content.encode()))


@writer(labelled=True)
def tvb_folder(path, matrix, labels):
    path.mkdir()
    for name, content in tvb_members(matrix, labels).items():
        (path / name).write_text(content)


def check_round_trip(folder, kind, matrix, labels):
    write, labelled, symmetric = WRITERS[kind]
    matrix = matrix + matrix.T if symmetric else matrix
    # Neither file has an extension, so only the content can tell the format.
    write(folder / f"{kind}-w", matrix, labels)
    write(folder / f"{kind}-l", 10 + matrix, labels)
    lengths = None if kind in ("tvb_zip", "tvb_folder") else folder / f"{kind}-l"
    if kind in ("tvb_h5", "graphml"):
        lengths = 10 + matrix
    brain = io.read_connectivity(folder / f"{kind}-w", lengths, normalise="none")
    assert_array_equal(brain.weights, matrix, kind)
    assert_array_equal(brain.tract_lengths, 10 + matrix, kind)
    assert list(brain.region_labels) == (labels if labelled else list("012345678")[: len(labels)])
    assert brain.number_of_regions == len(labels)


@pytest.mark.parametrize("kind", WRITERS)
def test_each_kind_of_file(tmp_path, kind):
    check_round_trip(tmp_path, kind, DIRECTED, LABELS)
    matrix = io.read_matrix(tmp_path / f"{kind}-w")
    assert matrix.dims == ("region", "other_region")
    assert_array_equal(matrix, SYMMETRIC if WRITERS[kind][2] else DIRECTED)


@st.composite
def connectomes(draw):
    n = draw(st.integers(5, 9))
    values = st.just(0.0) | st.floats(1e-9, 400)
    weights = draw(arrays(float, (n, n), elements=values))
    weights[0, 1] = weights[1, 0] = 0.25  # one triangle alone would be mirrored
    names = st.from_regex(r"[A-Za-z]{1,5}[_.-][A-Za-z0-9]{1,3}", fullmatch=True)
    return weights, draw(st.lists(names, min_size=n, max_size=n, unique=True))


@settings(max_examples=8)
@given(connectomes())
def test_random_connectomes_survive_every_kind_of_file(brain):
    with tempfile.TemporaryDirectory() as folder:
        for kind in WRITERS:
            check_round_trip(Path(folder), kind, *brain)


@pytest.mark.parametrize("name", ["66", "68", "76", "96", "192"])
def test_tvb_data_reads_as_in_tvb(name):
    path = resources.files("tvb_data.connectivity") / f"connectivity_{name}.zip"
    ours, theirs = io.read_connectivity(path, normalise="none"), Connectivity.from_file(str(path))
    for part in ("weights", "tract_lengths", "centres", "region_labels", "cortical", "areas"):
        if getattr(theirs, part).size:
            assert_array_equal(getattr(ours, part), getattr(theirs, part))


def test_a_header_of_atlas_numbers_and_minus_one_for_no_tract():
    path = resources.files("tvb_data") / "dti_pipeline_toronto/output_ConnectionCapacityMatrix.csv"
    with pytest.warns(UserWarning, match="-1 for no connection"):
        brain = io.read_connectivity(path, lengths=0, normalise="none")
    filed = np.loadtxt(path, delimiter=",")
    assert_array_equal(brain.weights, filed[1:])
    assert_array_equal(brain.region_labels.astype(float), filed[0])


def test_minus_one_in_both_weights_and_lengths_is_no_tract():
    folder = resources.files("tvb_data") / "dti_pipeline_toronto"
    paths = [folder / f"output_Connection{kind}Matrix.csv" for kind in ("Capacity", "Distance")]
    brain = io.read_connectivity(*paths, normalise="none")
    filed = [np.loadtxt(path, delimiter=",")[1:].clip(0) for path in paths]
    assert_array_equal([brain.weights, brain.tract_lengths], filed)


def test_tvb_reads_what_we_write(tmp_path):
    brain = connectome.from_arrays(
        DIRECTED / 3,
        DIRECTED.T * np.pi,
        LABELS,
        centres=DIRECTED[:, :3],
        cortical=[0, 1, 1, 0],
        hemispheres=[0, 0, 1, 1],
        areas=[1, 2, 3, 4],
        orientations=DIRECTED[:, 1:],
    )
    path = tmp_path / "brain.zip"
    io.write_connectivity(brain, path)
    parts = "weights tract_lengths region_labels centres cortical hemispheres areas orientations"
    for read in (Connectivity.from_file(str(path)), io.read_connectivity(path)):
        for part in parts.split():
            assert_array_equal(getattr(read, part), getattr(brain, part))
    with pytest.raises(FileExistsError):
        io.write_connectivity(brain, path)
    with pytest.raises(ValueError, match=r"labels with spaces.*'a b'"):
        io.write_connectivity(connectome.copy(brain, labels=["a b", *"cde"]), path, overwrite=True)
