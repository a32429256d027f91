"""The named arrays in NumPy, MATLAB and HDF5 files. Nothing is ever unpickled."""

import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from tvb_ext_rhythms.io._content import (
    MAX_BYTES,
    MAX_REGIONS,
    Arrays,
    Refused,
    check_regions,
    check_size,
    encoding,
    member_bytes,
    parsing,
)
from tvb_ext_rhythms.io._mne_connectivity import is_connectivity, read_pairs

_HDF5 = b"\x89HDF\r\n\x1a\n"
# Codes of MATLAB 5: types of element, classes of array, and the elements before a class's arrays.
_MI_MATRIX, _MI_COMPRESSED = 14, 15
_MI_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MX_CELL, _MX_STRUCT, _MX_OBJECT, _MX_SPARSE, _MX_FUNCTION, _MX_OPAQUE = 1, 2, 3, 5, 16, 17
_MX_CONTAINERS = {_MX_CELL: 3, _MX_STRUCT: 5, _MX_OBJECT: 6, _MX_FUNCTION: 3, _MX_OPAQUE: 4}
_MAX_ELEMENTS = 10**6


def read_arrays(content: bytes) -> Arrays | None:
    """Return the arrays of a binary file by name, or `None` for text."""
    if content.startswith(b"\x93NUMPY"):
        return Arrays(array=_npy(content))
    if _HDF5 in (content[:8], content[512:520]):
        return _hdf5(content, matlab=not content.startswith(_HDF5))
    if content[124:128] in (b"\0\x01IM", b"\x01\0MI"):
        return _matlab(content, version=5)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old Excel workbook. Save it as .xlsx or CSV.")
    if content[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
        raise ValueError("This is a pickle, which can run code when read. Save it with numpy.save.")
    if encoding(content) is not None:
        return None
    # MATLAB's version 4, which DSI Studio writes, begins with a small code for the type.
    if int.from_bytes(content[:4], "little") <= 52 and len(content) > 20:
        return _matlab(content, version=4)
    raise ValueError("The format is not known. Save it as text, .npy, .npz or .mat.")


def read_npz(archive: zipfile.ZipFile) -> Arrays:
    """Return the arrays of a .npz file by name."""
    arrays = Arrays((name[:-4], _npy(member_bytes(archive, name))) for name in archive.namelist())
    if {"format", "shape", "data"} <= set(arrays):
        raise ValueError("This is a SciPy sparse matrix. Save its .toarray() with numpy.save.")
    return arrays


def _npy(content: bytes) -> Any:
    stream = BytesIO(content)
    with parsing("NumPy"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of headers that Python 2 wrote
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        if dtype.hasobject:
            return None
        check_size(math.prod(shape) * max(dtype.itemsize, 1))
        return np.load(BytesIO(content), allow_pickle=False)


def _matlab(content: bytes, version: int) -> Arrays:
    with parsing("MATLAB"), warnings.catch_warnings():
        warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read
        if version == 5:
            _check_matlab_5(content)
        warnings.simplefilter("ignore", DeprecationWarning)  # of SciPy's future, not of the file
        variables = scipy.io.loadmat(BytesIO(content), simplify_cells=True)
        return Arrays(_flattened({k: v for k, v in variables.items() if not k.startswith("__")}))


def _check_matlab_5(content: bytes) -> None:
    """Check the sizes and types that SciPy's reader takes on trust, and may crash on."""
    order, size = "<" if content[126] == ord("I") else ">", 0
    for kind, payload in _elements(memoryview(content)[128:], order):
        variables = [(kind, payload)]
        if kind == _MI_COMPRESSED:
            unpacked = zlib.decompressobj().decompress(payload, MAX_BYTES + 1)
            check_size(size := size + len(unpacked))
            variables = _elements(memoryview(unpacked), order)
        for variable in variables:
            _check_array(*variable, order)


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """Return the type and content of each element in a run of them."""
    found, at = [], 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element shares 8 bytes with its tag
            kind, length, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + length + (0 if kind == _MI_COMPRESSED else -length % 8)
        if start + length > min(at, len(data)):
            raise ValueError("it ends early")
        if kind not in (*_MI_DATA, _MI_MATRIX, _MI_COMPRESSED):
            raise ValueError(f"it has an element of the unknown type {kind}")
        found.append((kind, data[start : start + length]))
        if len(found) > _MAX_ELEMENTS:
            raise Refused("It holds too many arrays. Save the matrix in a file of its own.")
    return found


def _check_array(kind: int, payload: memoryview, order: str) -> None:
    if kind != _MI_MATRIX:
        raise ValueError("an array is missing")
    if not (parts := _elements(payload, order)):
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    cls, is_complex = flags & 0xFF, bool(flags & 0x800)
    # Every array begins with its flags, shape and name; MATLAB's own objects have no shape.
    shape = [1] if cls == _MX_OPAQUE else np.frombuffer(parts[1][1], f"{order}i4").tolist()
    count = math.prod(shape)
    if cls in _MX_CONTAINERS:
        n_data = _MX_CONTAINERS[cls]
        if cls in (_MX_STRUCT, _MX_OBJECT):
            (name_length,) = struct.unpack_from(f"{order}i", parts[n_data - 2][1])
            count *= len(parts[n_data - 1][1]) // max(name_length, 1)
        n_arrays = count
    else:
        n_data, n_arrays = (6 if cls == _MX_SPARSE else 4) + is_complex, 0
    plausible = min(shape) >= 0 and (cls == _MX_SPARSE or math.prod(shape) <= len(payload))
    in_place = len(parts[0][1]) == 8 and all(kind in _MI_DATA for kind, _ in parts[:n_data])
    if not (plausible and in_place and len(parts) == n_data + n_arrays):
        raise ValueError(f"the parts of an array of shape {tuple(shape)} do not add up")
    for part in parts[n_data:]:
        _check_array(*part, order)


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif scipy.sparse.issparse(value):
            yield prefix + name, _dense(value)
        elif isinstance(value, np.ndarray | str):
            yield prefix + name, np.asarray(value)


def _dense(sparse: Any) -> Any:
    check_regions(max(sparse.shape))
    compressed = sparse.tocsc()
    compressed.check_format(full_check=True)
    return compressed.toarray()


def _hdf5(content: bytes, matlab: bool) -> Arrays:
    arrays = Arrays()
    size = 0

    def read(dataset: h5py.Dataset) -> Any:
        nonlocal size
        if dataset.external or dataset.is_virtual:
            raise Refused("Its data are in other files. Save the matrix itself.")
        check_size(size := size + max(dataset.nbytes, math.prod(dataset.chunks or ())))
        return dataset[()]

    def decoded(dataset: h5py.Dataset) -> Any:
        values, kind = np.asarray(read(dataset)), dataset.attrs.get("MATLAB_class")
        if h5py.check_string_dtype(dataset.dtype):
            return np.char.decode(values.astype(bytes), "utf-8")
        if not matlab:
            return values
        if kind == b"char":
            rows = np.atleast_2d(values.T).astype("<u2")
            return np.squeeze([row.tobytes().decode("utf-16-le") for row in rows])
        if kind == b"cell" and values.size <= MAX_REGIONS:
            cells = [dataset.file[reference] for reference in values.ravel()]
            if all(cell.attrs.get("MATLAB_class") == b"char" for cell in cells):
                return np.array([decoded(cell).ravel()[0] for cell in cells])
        return values.T  # MATLAB stores columns first

    def visit(path: str, node: Any) -> None:
        name = path.replace("/", ".")
        if path.startswith("#") or "MATLAB_sparse" in node.parent.attrs:
            return
        if isinstance(node, h5py.Dataset):
            arrays[name] = decoded(node)
        elif "MATLAB_sparse" in node.attrs and "data" in node:
            data, rows, starts = (read(node[part]) for part in ("data", "ir", "jc"))
            shape = (int(node.attrs["MATLAB_sparse"]), len(starts) - 1)
            arrays[name] = _dense(scipy.sparse.csc_array((data, rows, starts), shape=shape))

    with parsing("MATLAB" if matlab else "HDF5"), h5py.File(BytesIO(content)) as file:
        file.visititems(visit)
        for name in arrays:
            if name in file and is_connectivity(attributes := file[name].attrs):
                return read_pairs(arrays[name], attributes, arrays.get("freqs", ()))
    return arrays
