"""Writing a connectome in TVB's own format."""

import re
import zipfile

from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import connectome
from tvb_ext_rhythms._utils.files import PathLike, writing_stream
from tvb_ext_rhythms._utils.regions import listed


def write_connectivity(connectivity: Connectivity, path: PathLike, overwrite: bool = False) -> None:
    """Write a zip that TVB's library and web GUI read, with every digit kept.

    The format has no place for the conduction speed.

    Parameters
    ----------
    connectivity : Connectivity
    path : path-like
        The file to write, by custom ending in ".zip".
    overwrite : bool
        Replace a file that exists.
    """
    source = connectome.copy(connectivity)
    labels = source.region_labels.tolist()
    if unfit := [label for label in labels if not re.fullmatch(r'(?!%|//)[^\s#"]+', label)]:
        raise ValueError(
            f"TVB cannot read labels with spaces, quotes or comment marks: {listed(unfit)}. "
            "Rename them with connectome.copy(connectivity, labels=...)."
        )
    tables = {
        "weights": source.weights,
        "tract_lengths": source.tract_lengths,
        "centres": source.centres,
        "average_orientations": source.orientations,
        "areas": source.areas,
        "cortical": source.cortical,
        "hemispheres": source.hemispheres,
    }
    with writing_stream(path, overwrite) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, table in tables.items():
            if table is not None:
                rows = (table * 1).reshape(len(labels), -1).tolist()  # masks become 0 and 1
                if name == "centres":
                    rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
                text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
                # A ZipInfo has a fixed date, so the same connectome gives the same bytes.
                member = zipfile.ZipInfo(f"{name}.txt")
                member.external_attr = 0o644 << 16
                archive.writestr(member, text, zipfile.ZIP_DEFLATED)
