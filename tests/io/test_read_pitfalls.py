"""Labels, triangles and scales, and the files that cannot be read safely."""

import gzip
import pickle
import struct
import zipfile
import zlib
from io import BytesIO

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from tvb_ext_rhythms import io
from tvb_ext_rhythms.io import _content

FULL = np.array([[1.0, 2, 3], [2, 1, 4], [3, 4, 1]])
PLAIN = "1 2 3\n2 1 4\n3 4 1\n"
UPPER = "1 2 3\n0 1 4\n0 0 1\n"
LABELLED = ",a,b,c\na,1,2,3\nb,2,1,4\nc,3,4,1\n"


def saved(save, *arguments, **keywords):
    save(stream := BytesIO(), *arguments, **keywords)
    return stream.getvalue()


def zipped(**members):
    with zipfile.ZipFile(stream := BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.txt", content)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "1\n2 1\n3 4 1\n",
        "1 2 3\n1 4\n1\n",
        "1,2,3\n,1,4\n,,1\n",
        "1 2 3\nNaN 1 4\nNaN NaN 1\n",
        "a b c\na 1\nb 2 1\nc 3 4 1\n",
        "Subject 12\n1 2 3\n2 1 4\n3 4 1\nExported in 2024\n",
    ],
)
def test_triangles_and_notes(file, content):
    assert_array_equal(io.read_matrix(file(content)), FULL)


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("0;1.234,5\n1;0", 1234.5),
        ('0,"1,234.5"\n1,0', 1234.5),
        ("0;1\u00a0234,5\n1;0", 1234.5),
        ("0;1,234\n0,5;0", 1.234),
        ("0;1.234\n0.5;0", 1.234),
        ("0,\u22121.5\n1,0", -1.5),
    ],
)
def test_spellings_of_numbers(file, content, value):
    assert io.read_matrix(file(content))[0, 1] == value


def test_an_ambiguous_mark_is_settled_by_an_option(file):
    path = file("0;1,234\n2,500;0\n")
    with pytest.raises(ValueError, match=r"Line 1: '1,234' is ambiguous.*decimal="):
        io.read_matrix(path)
    assert io.read_matrix(path, decimal=",")[0, 1] == 1.234
    assert io.read_matrix(path, decimal=".")[0, 1] == 1234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "No matrix"),
        ("a,b\nc,d\n", "No matrix"),
        (" ".join(["0.5"] * 100), r"shape \(1, 100\).*connectome.csv"),
        (",".join(["0.5"] * 50_000), r"shape \(1, 50000\).*connectome.csv"),
        ("0.5\n" * 100, r"shape \(100, 1\).*connectome.csv"),
        ("0.5\n" * 50_000, "50000 lines.*connectome.csv"),
        ("1 2 3\n4 5 6\n", r"shape \(2, 3\)"),
        ("5 2 3\n" + PLAIN, r"shape \(4, 3\)"),
        ("1 2 0.5\n" * 9, "list of edges"),
        ("1,2,3\n2,1\n3,4,1\n", "Line 2 has 2 cells"),
        ("a,1,2,3\nb,2,1,4,5\nc,3,4,1\n", "Line 2 has 5 cells"),
        ("1,2,3\n2,x,4\n3,4,1\n", "Line 2: 'x' is not a number"),
        ("#DIV/0!,5,3\n2,1,4\n3,4,1\n", "Line 1: '#DIV/0!' is not a number"),
        ("1,2,3\n2,1_0,4\n3,4,1\n", "'1_0' is not a number"),
        ("1,2,3\n2,1,\n3,4,1\n", "missing or not finite.*row 2, column 3"),
        ("1,2,3\n2,nan,4\n3,4,1\n", "row 2, column 2"),
        ("1;2,5;3\n2.5;1;4\n3;4;1\n", "Line 2: '2.5' is not a number with ','"),
        ("2\n3 4\n5 6 7\n", "ambiguous whether that includes the diagonal"),
        ("a,b,c,d\n" + PLAIN.replace(" ", ","), "4 labels for 3 columns"),
        (LABELLED.replace(",c\n", ",x\n"), "Only rows: 'c'. Only columns: 'x'"),
        ("d,c,b,a\n2,3,4,0\n5,6,0,4\n7,0,8,3\n0,7,5,9\n", "another order than the rows"),
        (LABELLED.replace("b", "a"), "repeated: 'a'"),
        (LABELLED.replace("c", "Total"), "Remove the totals"),
        (LABELLED.replace("b", "é").encode("cp1252"), "unknown encoding"),
        (pickle.dumps(FULL), "pickle"),
        (saved(np.save, FULL.astype(object)), "pickled objects"),
        (saved(np.savez, w=FULL, labels=np.array([*"abc"], object)), "'labels' is pickled"),
        (saved(np.savez, w=FULL, labels=[*"ab"]), "2 labels for 3 regions"),
        (saved(np.save, FULL * 1j), "real numbers.*complex"),
        (saved(np.save, np.ones((3, 3, 5))), r"shape \(3, 3, 5\)"),
        (saved(np.save, FULL)[:-8], "damaged"),
        (saved(scipy.io.savemat, {"w": FULL})[:-8], "damaged"),
        (zipped(weights=PLAIN)[:-30], "damaged"),
        (zipped(notes="hello"), "no weights.txt.*'notes.txt'"),
        (zipped(weights_a=PLAIN, weights_b=PLAIN), "Several files could be the weights"),
        (zipped(weights=PLAIN, centres="a 0 0 0\nb 0 0 0"), "centres.txt.*2 labels for 3"),
        (zipped(weights=UPPER, tract_lengths=UPPER), "triangle='mirror'"),
    ],
    ids=lambda value: "" if not isinstance(value, str) or "\n" in value else value[:30],
)
def test_what_cannot_be_read_safely_is_refused_by_name(file, content, message):
    path = file(content, "weights.csv")
    with pytest.raises(ValueError, match=f"weights.csv: .*{message}"):
        io.read_connectivity(path, lengths=None if isinstance(content, bytes) else 0)


def test_a_matlab_element_of_unknown_type_does_not_reach_scipy(file):
    content = saved(scipy.io.savemat, {"w": FULL})
    tag = struct.pack("<II", 9, FULL.nbytes)
    with pytest.raises(ValueError, match=r"damaged.*unknown type 200"):
        io.read_matrix(file(content.replace(tag, struct.pack("<II", 200, FULL.nbytes))))


def test_a_matlab_array_that_lacks_a_part_does_not_reach_scipy(file):
    content = saved(scipy.io.savemat, {"w": FULL, "x": 1.0})
    real, with_imaginary = (struct.pack("<III", 6, 8, flags) for flags in (6, 0x806))
    with pytest.raises(ValueError, match=r"damaged.*do not add up"):
        io.read_matrix(file(content.replace(real, with_imaginary, 1)))


def test_what_unpacks_beyond_the_limit_is_refused(file, monkeypatch):
    monkeypatch.setattr(_content, "MAX_BYTES", 2**20)
    huge = b"0 " * 2**21
    packed = zlib.compress(huge)
    matlab = b"MATLAB".ljust(124) + b"\0\x01IM" + struct.pack("<II", 15, len(packed)) + packed
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    for content in (
        huge,
        gzip.compress(huge),
        zipped(weights=huge),
        zipped(weights=gzip.compress(huge)),
        matlab,
        saved(np.lib.format.write_array_header_1_0, header),
    ):
        with pytest.raises(ValueError, match="too large"):
            io.read_matrix(file(content))


def test_too_many_regions_are_refused(file):
    with pytest.raises(ValueError, match="3001 regions, where the limit is 3000"):
        io.read_matrix(file(saved(np.savez_compressed, np.zeros((3001, 3001), dtype=bool))))
    with pytest.raises(ValueError, match="3200 regions, where the limit is 3000"):
        io.read_matrix(file(("0," * 3199 + "0\n") * 3200))


@pytest.mark.parametrize(
    "content",
    [
        "left a\nb\nc 2\n",
        "\ufeffLabel\r\nleft a \r\n\r\nb\r\nc 2",
        "left a,b,c 2\n",
        '"left a" b "c 2"\n',
        "1 left a\n3 c 2\n2 b\n",
        "# FreeSurfer\n0 Unknown 0 0 0 0\n10 left a 1 2 3 0\n12 b 1 2 3 0\n17 c 2 1 2 3 0\n",
        "index\tname\tnetwork\n1\tleft a\tVis\n2\tb\tVis\n3\tc 2\tDMN\n",
        "My atlas\nx;ROI name\n1,5;left a\n2;b\n3;c 2\n",
    ],
)
def test_files_of_labels(file, content):
    assert list(io.read_matrix(file(PLAIN), file(content)).region) == ["left a", "b", "c 2"]


def test_labels_that_look_alike_match(file):
    path = file(LABELLED.replace("a", "e\u0301\u00a0L", 1).replace("a", "\u00e9 L"))
    assert io.read_matrix(path).region[0] == "\u00e9 L"


def test_mrtrix_look_up_table(file):
    table = "0 ??? Unknown 0 0 0 0\n" + "".join(f"{i} L.{i} ctx-{i} 9 9 9 255\n" for i in (1, 2, 3))
    assert list(io.read_matrix(file(PLAIN), file(table)).region) == ["ctx-1", "ctx-2", "ctx-3"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\nb\n", "2 labels for 3 regions"),
        ("a\nb\nc\nd\n", "4 labels for 3 regions. The first is 'a'"),
        ("1 a\n1 b\n2 c\n", "Several labels have the number 1"),
        ("9 a\n1 b\n4 c\n", "order of the regions is ambiguous"),
        ("index,name\n1,\n2,\n3,\n", "Label 1 is blank"),
        ("a,x\nb,y\nc,z\n", "several columns could be the labels"),
    ],
)
def test_doubtful_labels_are_refused(file, content, message):
    with pytest.raises(ValueError, match=message):
        io.read_matrix(file(PLAIN), file(content))


def test_labels_and_lengths_are_matched_by_name(file):
    lengths = file("c,a,b\n0,31,32\n13,0,12\n23,21,0\n")
    for given in (lengths, io.read_matrix(lengths)):
        brain = io.read_connectivity(file(LABELLED), given, labels=["b", "c", "a"])
        assert list(brain.region_labels) == ["b", "c", "a"]
        assert_array_equal(brain.weights, [[1, 4, 2], [4, 1, 3], [2, 3, 1]])
        assert_array_equal(brain.tract_lengths, [[0, 23, 21], [32, 0, 31], [12, 13, 0]])
    with pytest.raises(ValueError, match=r"Only in the matrix: 'c'. Only here: 'x'"):
        io.read_matrix(file(LABELLED), ["a", "b", "x"])
    with pytest.raises(ValueError, match="lengths lacks the regions 'c'"):
        io.read_connectivity(file(LABELLED), file(LABELLED.replace("c", "x")))
    with pytest.raises(ValueError, match="not labelled alike"):
        io.read_connectivity(file(PLAIN), lengths)
    with pytest.raises(ValueError, match="weights has 3 regions but lengths has 2"):
        io.read_connectivity(file(PLAIN), file("0 5\n5 0\n"))


def test_labels_replace_placeholders(file):
    path = file("V1 V2 V3\n" + PLAIN)
    assert list(io.read_matrix(path, ["c", "b", "a"]).region) == ["c", "b", "a"]


def test_a_directed_triangle_is_kept_when_asked_or_in_tvb_format(file):
    one_way = "0 0 0\n2 0 0\n0 4 0\n"
    for brain in (
        io.read_connectivity(file(one_way), file(PLAIN), triangle="keep"),
        io.read_connectivity(file(zipped(weights=one_way, tract_lengths=PLAIN))),
    ):
        assert_array_equal(brain.weights, np.diag([2, 4], -1))
    with pytest.raises(ValueError, match="triangle='keep'"):
        io.read_connectivity(file(one_way), file("0 1 2\n3 0 4\n5 6 0\n"))


def test_a_blank_diagonal_and_lengths_of_absent_tracts(file):
    path = file(",2,0\n2,,4\n0,4,\n")
    assert np.isnan(np.diag(io.read_matrix(path))).all()
    brain = io.read_connectivity(path, file("nan 5 nan\n5 nan 6\nnan 6 nan\n"))
    assert_array_equal(brain.weights, [[0, 2, 0], [2, 0, 4], [0, 4, 0]])
    assert_array_equal(brain.tract_lengths, [[0, 5, 0], [5, 0, 6], [0, 6, 0]])


def test_one_of_several_variables(file):
    path = file(saved(scipy.io.savemat, {"sc": FULL, "len": 10 * FULL, "fc": FULL / 5}))
    brain = io.read_connectivity(path)
    assert_array_equal([brain.weights, brain.tract_lengths], [FULL, 10 * FULL])
    assert_array_equal(io.read_matrix(path, variable="fc"), FULL / 5)
    with pytest.raises(ValueError, match=r"several matrices: 'sc', 'len', 'fc'.*variable="):
        io.read_matrix(path)
    with pytest.raises(ValueError, match="Did you mean 'fc'"):
        io.read_matrix(path, variable="FC")


def test_fsl_counts_are_flagged_and_normalised_only_when_asked(file):
    path = file("0  5000  \n300  0  \n", "fdt_network_matrix")
    with pytest.warns(UserWarning, match="raw streamline counts"):
        assert io.read_connectivity(path, 0).weights.max() == 5000
    assert_array_equal(io.read_connectivity(path, 0, normalise="max").weights, [[0, 0.06], [1, 0]])
    divided = io.read_connectivity(path, 0, waytotal=file("10000\n1000\n"))
    assert_array_equal(divided.weights, [[0, 0.3], [0.5, 0]])
    with pytest.raises(ValueError, match="one count above 0 for each of the 2"):
        io.read_connectivity(path, 0, waytotal=[1, 0])


def test_fsl_rows_are_seeds_and_a_seed_may_have_no_streamlines(file):
    counts, lengths = "0 8 2\n4 0 1\n0 0 0\n", file("0 11 12\n21 0 23\n0 0 0\n")
    brain = io.read_connectivity(file(counts), lengths, waytotal=file("10\n5\n0\n"))
    assert_array_equal(brain.weights, [[0, 0.8, 0], [0.8, 0, 0], [0.2, 0.2, 0]])
    assert_array_equal(brain.tract_lengths[2], [12, 23, 0])
    assert io.read_connectivity(file(counts), 0, rows="sources").weights[1, 0] == 8
    assert (
        io.read_connectivity(file(counts, "fdt_network_matrix"), 0, rows="targets").weights[1, 0]
        == 4
    )


def test_missing_or_implausible_lengths_are_flagged(file):
    with pytest.warns(UserWarning, match="no conduction delays"):
        assert not io.read_connectivity(file(PLAIN)).delays.any()
    with pytest.warns(UserWarning, match="Are the lengths in mm"):
        io.read_connectivity(file(PLAIN), FULL / 100)


def test_centres_with_spaces_and_empty_lengths(file):
    centres = "label x y z\nArea 1 0 0 0\nArea 2 3 4 0\nArea 3 0 0 1\n"
    brain = io.read_connectivity(file(zipped(weights=PLAIN, centers=centres, tract_lengths="")))
    assert list(brain.region_labels) == ["Area 1", "Area 2", "Area 3"]
    assert_array_equal(brain.tract_lengths[0], [0, 5, 1])


def test_paths(file, tmp_path, monkeypatch):
    file(PLAIN, "mine.txt")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert_array_equal([io.read_matrix("mine.txt"), io.read_matrix("~/mine.txt")], [FULL, FULL])
    with pytest.raises(FileNotFoundError, match=r"connectivity_76.zip"):
        io.read_connectivity("connectivity_76.zip")
    with pytest.raises(TypeError, match="from_arrays"):
        io.read_connectivity(FULL)
