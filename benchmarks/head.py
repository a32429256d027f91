"""Time the default head against MNE's boundary elements on the same surfaces.

Run: OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/head.py  (about two minutes)
"""

import os
import sys
import tempfile
import time

import mne
import numpy as np
from mne.io.constants import FIFF

from tvb_ext_rhythms import head

PAIR = {"PO9": 1.12, "PO10": -1.12}
SHELL_IDS = (
    FIFF.FIFFV_BEM_SURF_ID_BRAIN,
    FIFF.FIFFV_BEM_SURF_ID_SKULL,
    FIFF.FIFFV_BEM_SURF_ID_HEAD,
)


def timed(function):
    start = time.process_time()
    return function(), time.process_time() - start


def through_mne(template):
    conductor, cortex = template._conductor, template._cortex
    surfaces = [
        {"rr": shell.vertices / 1e3, "tris": shell.triangles, "id": code, "sigma": sigma}
        | {"np": len(shell.vertices), "ntri": len(shell.triangles)}
        | {"coord_frame": FIFF.FIFFV_COORD_MRI}
        for shell, code, sigma in zip(
            conductor.surfaces, SHELL_IDS, conductor.conductivities, strict=True
        )
    ]
    positions = {name: at / 1e3 for name, at in template.electrodes.items()}
    info = mne.create_info(list(positions), 1000, "eeg")
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    sources = mne.setup_volume_source_space(
        pos={"rr": cortex.positions / 1e3, "nn": cortex.normals}
    )
    forward = mne.make_forward_solution(info, None, sources, mne.make_bem_solution(surfaces[::-1]))
    names = np.append(template.regions, "")[template._atlases[0].groups]
    return head.Head.from_forward(forward, names, cortex.areas)


def main():
    mne.set_log_level("error")
    template = head.default_head()
    field, first = timed(lambda: template.field(PAIR))
    _, later = timed(lambda: template.field(head.Montage({"C3": 1, "Fp2": -1}, size=(70, 50))))
    peer, peer_time = timed(lambda: through_mne(template))
    differences = {
        "field at vertices": (field, peer.field(PAIR)),
        "field in regions": (template.regional_field(PAIR), peer.regional_field(PAIR)),
        "EEG lead field": (template.lead_field(), peer.lead_field()),
    }
    print(
        f"First field: {first:.1f} s; MNE {peer_time:.1f} s; {peer_time / first:.1f}x (target 5x)"
    )
    print(f"A new montage of pads: {later:.2f} s (target 1 s)")
    worst = 0.0
    for name, (ours, theirs) in differences.items():
        difference = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
        print(f"Difference from MNE, {name}: {difference:.1%} (target 5%)")
        worst = max(worst, difference)
    return int(peer_time < 5 * first or later > 1 or worst > 0.05)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        os.environ["TVB_RHYTHMS_CACHE"] = empty
        sys.exit(main())
