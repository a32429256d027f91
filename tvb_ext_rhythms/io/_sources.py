"""What a file or folder holds, found from its content and not from its name."""

from functools import partial
from pathlib import Path

from tvb_ext_rhythms.io._archive import Archive
from tvb_ext_rhythms.io._binary import read_arrays, read_npz
from tvb_ext_rhythms.io._content import Arrays, Source, file_bytes, member_bytes, open_zip
from tvb_ext_rhythms.io._documents import read_document
from tvb_ext_rhythms.io._table import read_table
from tvb_ext_rhythms.io._variables import read_variables
from tvb_ext_rhythms.io._workbook import Workbook


def open_file(path: Path) -> Archive | Workbook | Arrays | bytes:
    """Return a file's members, sheets, named arrays or text."""
    if path.is_dir():
        names = [file.name for file in path.iterdir() if file.is_file()]
        return Archive(names, lambda name: file_bytes(path / name))
    content = file_bytes(path)
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        if (found := read_document(content)) is None:
            found = read_arrays(content)
        return content if found is None else found
    archive = open_zip(content)  # in memory, so there is nothing to close
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if "xl/workbook.xml" in names:
        return Workbook(content)
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError("This office document is no .xlsx workbook. Save it as one, or as CSV.")
    if names and all(name.endswith(".npy") for name in names):
        return read_npz(archive)
    return Archive(names, partial(member_bytes, archive))


def read_source(path: Path, role: str | None, variable: str | None, decimal: str | None) -> Source:
    """Read a file or folder. `role` is "weights" or "lengths" if that is what is wanted."""
    content = open_file(path)
    if isinstance(content, Archive | Workbook):
        return content.source(role, variable, decimal)
    if isinstance(content, Arrays):
        return read_variables(content, role, variable)
    if variable is not None:
        raise ValueError(f"A text file has no variables, so variable={variable!r} does not apply.")
    return Source(read_table(content, decimal))
