"""Labels and centres, in whatever holds them, are read rightly or refused."""

import json
from io import BytesIO

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from nibabel import cifti2
from numpy.testing import assert_array_equal

from tvb_ext_rhythms import connectome, io
from tvb_ext_rhythms.io._region_table import read_regions

TRIO = "0 1 2\n1 0 3\n2 3 0\n"
NAMES = ["lh.cuneus", "Left-Thalamus", "V1_R"]
A, B, C = NAMES
PLACES = np.array([[-7.5, -80, 20], [11, 18.25, 8], [37, 3, 1]])


def each(form, top="", first=1):
    rows = zip(NAMES, *PLACES.T, strict=True)
    return top + "".join(
        form.format(i=i, name=name, x=x, y=y, z=z) + "\n"
        for i, (name, x, y, z) in enumerate(rows, first)
    )


def saved(save, *arguments, **keywords):
    save(stream := BytesIO(), *arguments, **keywords)
    return stream.getvalue()


def dense_labels():
    table = {i: (name, (0, 0, 0, 1)) for i, name in enumerate(["???", *NAMES])}
    axes = (
        cifti2.LabelAxis(["atlas"], table),
        cifti2.BrainModelAxis.from_surface([0], 1, "CortexLeft"),
    )
    return cifti2.Cifti2Image(np.ones((1, 1), "f4"), axes).to_bytes()


FILES = {
    "MRtrix's aliases": f"0 ??? Unknown 0 0 0 0\n\n1  L.CU {A} 1 2 3 255\n2  L.TH {B} 0 9 9 255\n"
    f"2  L.TH {B}-Proper 0 9 9 255\n3  R.V1 {C} 4 5 6 255\n",
    "unlike aliases": f"1 {A}\n2 {B}\n2 Thal_L\n3 {C}\n",
    "tabs and spaces": f"0\tUnknown 0 0 0 0\n1 {A}\t1\t2\t3\t0\n"
    f"2\t{B}\t\t1 2 3 0\n3\t{C} 9\t9\t9\t0\n",
    "tabs to align": f"1\t{A}\t\t1\t2\t3\t0\n2\t{B}\t1\t2\t3\t0\n3\t{C}\t\t\t9\t9\t9\t0\n",
    "a colour in one cell": each("{i}\t{name}\t1 2 3 0"),
    "any mark": f"1,{A}\n2\t{B}\n3; {C}\n",
    "mostly commas": f"1,{A},1,2,3\n2 {B} 1 2 3\n3,{C},1,2,3\n",
    "background without colour": each("{i} {name} 1 2 3 0", "0 Unknown\n"),
    "background first": each("{name}", "Background\n"),
    "medial walls": f"1000 lh.medial_wall\n1001 {A}\n1002 {B}\n2000 rh.medial_wall\n2001 {C}\n",
    "ITK-SNAP": each('{i} 255 0 0 1 1 1 "{name}"', '0 0 0 0 0 0 0 "Clear Label"\n'),
    "FSLeyes": each("{i} 0.1 0.2 0.3 {name}"),
    "AAL": each("FA{i}\t{name}\t200{i}"),
    "AAL with spaces": each("{i} {name} 200{i}"),
    "BrainNet": each("{x} {y} {z} 1 1 {name}"),
    "BrainNet with tabs": each("{x}\t{y}\t{z}\t1\t1\t{name}"),
    "TVB's centres": each("{name} {x} {y} {z} None"),
    "a network beside": each("{i} {name} Visual"),
    "a spaced heading": each("{i} x{i} {name}", "Index Short Name\n"),
    "an unknown heading": each("{i},{name},#00ff0{i}", "nr,Gebiet,Farbe\n"),
    "a title and a note": each("{i} {name}", "Atlas 2\n") + "Made in 2020\n",
    "numbers headed label": each("{i},{name}", "label,region\n"),
    "the index last": f"name,index\n{C},3\n{A},1\n{B},2\n",
    "the number after the name": f"{C}: 3\n{A}: 1\n{B}: 2\n",
    "numbers as floats": f"3.0,{C}\n1.0,{A}\n2.0,{B}\n",
    "assignments with comments": each("{i}={name}  # checked"),
    "a numbered list": each("{i}. {name}"),
    "pandas": each("{i},{name}", ",0\n", first=0),
    "R's csv": each('"{i}","{name}"', '"","x"\n'),
    "R's table": each('"{i}"\t"{name}"\t"x{i}"', '"name"\t"other"\n'),
    "Python": f"labels = {NAMES}",
    "NumPy's print": str(np.array(NAMES)),
    "bytes": each("b'{name}'"),
    "MATLAB": f"{{'{A}'; ...\n'{B}', '{C}'}};",
    "R": f'c("{A}", "{B}", "{C}")',
    "JSON list": json.dumps(NAMES, indent=1),
    "JSON by number": json.dumps({2: B, 0: "???", 1: A, 3: C}),
    "JSON by name": json.dumps({B: 2, A: 1, C: 3}),
    "JSON records": json.dumps([{"id": i, "name": name} for i, name in enumerate(NAMES)]),
    "JSON object": json.dumps({"atlas": "mine", "labels": NAMES}),
    "FSL": each('<label index="{i}" x="1">{name}</label>', "<atlas><data>", 0) + "</data></atlas>",
    "SPM": each("<label><index>{i}</index><name>{name}</name></label>", "<atlas>") + "</atlas>",
    "npy": saved(np.save, np.array(NAMES, "S")),
    "mat": saved(scipy.io.savemat, {"label3": NAMES, "label2": ["aa", "bb"]}),
    "mat cells": saved(scipy.io.savemat, {"x": np.array(NAMES, object)[:, None]}),
    "xlsx": saved(pd.DataFrame({"Region": NAMES, "Lobe": [*"xyz"]}).to_excel),
    "dlabel": dense_labels(),
}


@pytest.mark.parametrize("kind", FILES)
def test_files_of_labels(file, kind):
    assert list(io.read_matrix(file(TRIO), file(FILES[kind])).region) == NAMES


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("ID,Label,Hemi\n1,cuneus,right\n2,cuneus,left\n3,pons,\n", "cuneus_R|cuneus_L|pons"),
        ("1\tLH\tcuneus\n2\tRH\tcuneus\n3\tLH\tinsula\n", "cuneus_L|cuneus_R|insula_L"),
        ("id,name,side\n1,a,L\n2,b,R\n3,c,L\n", "a|b|c"),
        ("roi,label\n0,medial_wall\n1,a\n2,medial_wall\n", "medial_wall|a|medial_wall_2"),
        (
            "1 Left Cuneus 1 2 3 0\n2 Right Cuneus 1 2 3 0\n3 Left Pole 1 2 3 0\n",
            "Left Cuneus|Right Cuneus|Left Pole",
        ),
        (
            "1 PREL Precentral 1 2 3 0\n2 INL Insula 1 2 3 0\n3 QL Cuneus 1 2 3 0\n",
            "Precentral|Insula|Cuneus",
        ),
        ("Area 1\nArea 2\nRegion 1\n", "Area 1|Area 2|Region 1"),
        ("1 Area 1 9 9 9 0\n2 Area 2 9 9 9 0\n3 Area 3 9 9 9 0\n", "Area 1|Area 2|Area 3"),
        ("Vermis 1 2\nVermis 3\nPole, left (TP)\n", "Vermis 1 2|Vermis 3|Pole, left (TP)"),
        ("<b>a</b>\n=1+1\n[c]\n", "<b>a</b>|=1+1|[c]"),
    ],
)
def test_sides_walls_and_names_of_several_words(file, content, expected):
    assert "|".join(io.read_matrix(file(TRIO), file(content)).region.values) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TRIO, "only numbers"),
        ("{1: 'a', 2: 'b', 3: 'c'}", "does not look like a name"),
        ('["\\u00e9", "b", "c",]', "does not look like a name"),
        ("- a\n- b\n- c\n", "does not look like a name"),
        ("<?xml version='1.0'?>\n<x>\n</x>", "XML file holds <x>"),
        ("1 a_L x.1\n2 b_L x.2\n3 c_L x.3\n", "several columns"),
        ("Frontal, upper\nFrontal, middle\nFrontal, lower\n", "several columns"),
        ("0 Unknown\n1 a\n2 b\n", "2 labels for 3"),
        ("1 a\n2 b\n3 c\n1 d\n2 e\n3 f\n", "Several labels have the number 1"),
        (saved(np.savez, a=[*"abc"], b=[*"xyz"]), "one list of 3 names.*'a', 'b'"),
        (saved(np.save, np.array([*"abc"], object)), "unpickling"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_what_is_no_list_of_names_is_refused(file, content, message):
    with pytest.raises(ValueError, match=message):
        io.read_matrix(file(TRIO), file(content))


@given(
    st.lists(
        st.from_regex(r"[a-z]{2,6}[_.-][A-Z0-9]{1,3}", fullmatch=True),
        min_size=3,
        max_size=8,
        unique=True,
    ),
    st.randoms(use_true_random=False),
)
def test_any_mixture_of_gaps_in_a_look_up_table(names, random):
    gaps = ["\t", " ", "   ", " \t", "\t\t"]
    text = "".join(
        "".join(f"{cell}{random.choice(gaps)}" for cell in (i, name, 1, 20, 3, 0)) + "\n"
        for i, name in enumerate(names, 1)
    )
    assert [region.name for region in read_regions(text.encode())] == names


def test_a_matrix_of_atlas_numbers_looks_its_names_up(file):
    matrix = file(",17,10,53\n17,0,1,2\n10,1,0,3\n53,2,3,0\n")
    table = file("10 thalamus\n11 caudate\n17 left\n53 right\n")
    assert list(io.read_matrix(matrix, table).region) == ["left", "thalamus", "right"]


@pytest.mark.parametrize(
    "labels",
    [
        np.array(NAMES, "S"),
        np.array(NAMES)[:, None],
        np.array(NAMES)[None],
        scipy.io.loadmat(BytesIO(FILES["mat"]))["label3"],
        scipy.io.loadmat(BytesIO(FILES["mat cells"]))["x"],
        {2: B, 1: A, 3: C},
        {B: 2, A: 1, C: 3},
        pd.Series(NAMES),
        pd.DataFrame({"name": NAMES}),
        pd.DataFrame(columns=NAMES),
        xr.DataArray(NAMES),
        [mne.Label([0], hemi="lh", name=name) for name in NAMES],
    ],
    ids=lambda labels: type(labels).__name__,
)
def test_containers_of_labels(file, labels):
    assert list(io.read_matrix(file(TRIO), labels).region) == NAMES
    assert list(connectome.from_arrays(np.eye(3), 0, labels).region_labels) == NAMES


def test_a_table_in_memory(file):
    table = pd.DataFrame({"id": [2, 1, 3], "label": [B, A, C]})
    assert list(io.read_matrix(file(TRIO), table).region) == NAMES
    with pytest.raises(TypeError, match="one of its columns: 'id', 'label'"):
        connectome.from_arrays(np.eye(2), 0, table)


@pytest.mark.parametrize(
    "labels", [set(NAMES), [A, None, C], [A, np.nan, C], list(enumerate(NAMES))]
)
def test_containers_that_hold_no_names_in_order(labels):
    with pytest.raises(TypeError, match="labels must be"):
        connectome.from_arrays(np.eye(3), 0, labels)


CENTRES = [
    FILES["BrainNet"],
    FILES["TVB's centres"],
    "".join(each("{i} {name} {x} {y} {z}").splitlines(keepends=True)[::-1]),
    pd.DataFrame({"id": [1, 2, 3], "name": NAMES, **dict(zip("xyz", PLACES.T, strict=True))})[::-1],
    each("{i},{name},{x},{y},{z}", "ROI Label,ROI Name,R,A,S\n"),
    each("{z};{name};9;{x};{y};Vis", "z.mni;name;size;x.mni;y.mni;network\n"),
    saved(pd.DataFrame(PLACES, NAMES, [*"xyz"]).to_excel),
    pd.DataFrame(PLACES, NAMES),
    dict(zip(NAMES, PLACES, strict=True)),
]


@pytest.mark.parametrize("centres", CENTRES, ids=range(len(CENTRES)))
def test_named_centres_are_matched_or_give_the_labels(file, centres):
    centres = file(centres) if isinstance(centres, str | bytes) else centres
    brain = io.read_connectivity(file(TRIO), 0, centres=centres)
    assert list(brain.region_labels) == NAMES
    assert_array_equal(brain.centres, PLACES)
    assert_array_equal(
        io.read_connectivity(file(TRIO), 0, NAMES[::-1], centres=centres).centres, PLACES[::-1]
    )
    with pytest.raises(ValueError, match="no centre for 'x'"):
        io.read_connectivity(file(TRIO), 0, [A, B, "x"], centres=centres)


@pytest.mark.parametrize(
    "centres",
    [
        each("{x} {y} {z}"),
        each("{x},{y},{z}", "x,y,z\n"),
        each("{z} {y} {x} 4", "z y x size\n"),
        each("{i},{x},{y},{z}", ",0,1,2\n"),
        each("{x}\t{y}\t{z}\t1\t1\t-"),
        saved(scipy.io.savemat, {"coor": PLACES, "w": np.eye(3)}),
        PLACES,
        pd.DataFrame(PLACES),
    ],
    ids=range(8),
)
def test_centres_without_names_follow_the_file(file, centres):
    centres = file(centres) if isinstance(centres, str | bytes) else centres
    matrix = file(" ".join(NAMES) + "\n" + TRIO)
    assert_array_equal(
        io.read_connectivity(matrix, 0, NAMES[::-1], centres=centres).centres, PLACES[::-1]
    )
