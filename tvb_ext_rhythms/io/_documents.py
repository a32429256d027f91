"""The named arrays in files that describe themselves: CIFTI, GIFTI, GraphML, JSON and atlases.

A table of regions comes back as text, to be read like any other look-up table.
"""

import csv
import json
import math
import re
from collections.abc import Iterable
from io import BytesIO, StringIO
from typing import Any
from xml.etree import ElementTree

import numpy as np

from tvb_ext_rhythms._utils.regions import names_in
from tvb_ext_rhythms.io._content import Arrays, Refused, check_regions, check_size, parsing

_XML = re.compile(rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|!--|GIFTI|graphml|atlas|html)")


def read_document(content: bytes) -> Arrays | bytes | None:
    """Return the arrays or the table in a file, or None if it is of none of these kinds."""
    if content[4:8] == b"n+2\0":
        with parsing("CIFTI"):
            return _cifti(content)
    if content[344:348] == b"n+1\0":
        raise ValueError("This is a NIfTI image. Give the matrix or the table of its regions.")
    if _XML.match(content):
        with parsing("XML"):
            _, root = next(ElementTree.iterparse(BytesIO(content), ("start",)))
        kind = root.tag.rpartition("}")[2]
        if kind not in _XML_READERS:
            raise ValueError(f"This XML file holds <{kind}>, not GIFTI, GraphML or an atlas.")
        with parsing(kind):
            return _XML_READERS[kind](content)
    if re.match(rb"(\xef\xbb\xbf)?\s*[\[{]", content):
        try:
            return _json(json.loads(content))
        except TypeError as error:
            raise ValueError(f"This JSON file holds no matrix and no names: {error}") from error
        except (json.JSONDecodeError, UnicodeDecodeError, RecursionError):
            pass  # text that merely begins with a bracket
    return None


def _table(rows: Iterable[Iterable[Any]], heading: Iterable[str] = ("index", "name")) -> bytes:
    csv.writer(text := StringIO(), delimiter="\t").writerows([heading, *rows])
    return text.getvalue().encode()


def _cifti(content: bytes) -> Arrays | bytes:
    from nibabel import cifti2

    image = cifti2.Cifti2Image.from_bytes(content)
    axes = [image.header.get_axis(i) for i in range(image.ndim)]
    if isinstance(axes[0], cifti2.LabelAxis) and len(axes[0]) == 1:
        return _table((key, name) for key, (name, _) in sorted(axes[0].label[0].items()))
    parcels = [axis.name for axis in axes if isinstance(axis, cifti2.ParcelsAxis)]
    if not parcels:
        raise Refused("This CIFTI file is dense. Parcellate it: wb_command -cifti-parcellate.")
    if len(parcels) == 1:
        return Arrays(labels=parcels[0])
    if not np.array_equal(*parcels[:2]):
        raise Refused("The rows and columns of this CIFTI file are different parcels.")
    check_size(8 * math.prod(image.shape))
    return Arrays(matrix=np.asarray(image.dataobj), labels=parcels[0])


def _gifti(content: bytes) -> Arrays | bytes:
    from nibabel import gifti

    if b"ExternalFileBinary" in content:
        raise Refused("The data of this GIFTI file are in another file. Save the matrix itself.")
    image = gifti.GiftiImage.from_bytes(content)
    if table := image.labeltable.get_labels_as_dict():
        return _table(sorted(table.items()))
    arrays = [array.data for array in image.darrays]
    return Arrays({f"GIFTI array {i}": array for i, array in enumerate(arrays)})


def _graphml(content: bytes) -> Arrays:
    """Return a matrix of (target, source) for each number on the edges, and the nodes' names."""
    import networkx as nx

    graph = nx.read_graphml(BytesIO(content))
    if graph.is_multigraph():
        raise Refused("This GraphML file has several edges between two nodes. Merge them first.")
    check_regions(n := len(graph))
    numbered = all(node.isdecimal() for node in graph)
    nodes = sorted(graph, key=int) if numbered else list(graph)
    position = {node: i for i, node in enumerate(nodes)}
    edges = [(u, v, graph.graph["edge_default"] | data) for u, v, data in graph.edges(data=True)]
    sources, targets = (np.array([position[edge[i]] for edge in edges], int) for i in (0, 1))
    keys = [k for *_, data in edges for k, x in data.items() if k != "id" and _is_number(x)]
    arrays = Arrays()
    arrays.is_whole = True
    check_size(4 * n * n * len(set(keys)) // 2)
    for key in dict.fromkeys(keys) or ["weight"]:
        values = [float(data.get(key, np.nan)) if keys else 1 for *_, data in edges]
        arrays[key] = matrix = np.zeros((n, n))
        matrix[targets, sources] = values
        if not graph.is_directed():
            matrix[sources, targets] = values

    def column(key: str) -> Any:
        return np.array([graph.nodes[node].get(key) for node in nodes])

    texts = {k: column(k) for k in ("name", "label", "dn_name", "dn_fsname")}
    names = [x for x in texts.values() if x.dtype.kind == "U" and len(set(x)) == n]
    if names or not all(re.fullmatch("n?[0-9]+", node) for node in nodes):
        arrays["labels"] = names[0] if names else np.array(nodes)
    for prefix in ("", "dn_position_"):
        centres = np.transpose([column(prefix + axis) for axis in "xyz"])
        if centres.dtype.kind in "if" and np.isfinite(centres).all():
            arrays["centres"] = centres
    return arrays


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _atlas(content: bytes) -> bytes:
    """Return the table of an atlas of FSL, which has attributes, or SPM, which has elements."""
    rows = [
        (label.get("index") or label.findtext("index"), label.findtext("name") or label.text)
        for label in ElementTree.fromstring(content).iter("label")
    ]
    return _table((str(index).strip(), (name or "").strip()) for index, name in rows)


def _json(document: Any) -> Arrays | bytes:
    items = list(document.values()) if isinstance(document, dict) else document
    if isinstance(document, list) and items and all(isinstance(item, dict) for item in items):
        return _table(([item.get(key) for key in items[0]] for item in items), items[0])
    if not any(isinstance(item, list | dict) for item in items):
        if isinstance(document, dict) and all(key.isdecimal() for key in document):
            return _table(document.items())
        return Arrays(labels=np.array(names_in(document)))
    arrays = Arrays()
    for name, value in (document if isinstance(document, dict) else {"array": document}).items():
        if isinstance(value, list):
            cells = np.array(value, dtype=object)
            numeric = all(cell is None or isinstance(cell, int | float) for cell in cells.flat)
            arrays[name] = cells.astype(float) if numeric else cells
    return arrays


_XML_READERS = {"GIFTI": _gifti, "graphml": _graphml, "atlas": _atlas}
