"""Time the heads from an empty cache, and check their solvers against one another and MNE.

Run: OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/head.py  (about three minutes)
With --fine, five tissues are also solved on nodes 1 mm apart, which takes 5 GB.
"""

import dataclasses
import os
import resource
import sys
import tempfile
import time

import mne
import numpy as np
from measure import verdict
from mne.io.constants import FIFF

from tvb_ext_rhythms import head
from tvb_ext_rhythms.head._volume import Voxels

PAIR = {"PO9": 1.12, "PO10": -1.12}
PAIRS = [("PO9", "PO10"), ("Oz", "Cz"), ("C3", "Fp2"), ("F3", "F4")]
PAD = (70, 50)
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


def montages(size=None):
    return {
        "-".join(pair): head.Montage(dict(zip(pair, (1, -1), strict=True)), size) for pair in PAIRS
    }


def likeness(ours, theirs):
    """Return the correlation of two fields, and the scale of the first against the second."""
    return np.corrcoef(ours, theirs)[0, 1], float(ours @ theirs / (theirs @ theirs))


def five_tissues():
    first, *others = montages(PAD).values()
    _, cold = timed(lambda: head.fsaverage().field(first))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    average = head.fsaverage()
    later = max(timed(lambda pads=pads: average.field(pads))[1] for pads in others)
    _, search = timed(lambda: head.find_montage("l_precentral", head=average))
    print(f"Five tissues, find_montage: {search:.1f} s")
    return [
        verdict(f"Five tissues, first field: {cold:.1f} s (target 60 s)", cold < 60),
        verdict(f"Five tissues, peak memory: {peak / 1e9:.2f} GB (target 2 GB)", peak < 2e9),
        verdict(f"Five tissues, a new montage: {later:.1f} s (target 5 s)", later < 5),
    ]


def coil():
    average = head.fsaverage()
    _, first = timed(lambda: average.field(head.Coil("C3")))
    later = max(timed(lambda at=at: average.field(head.Coil(at)))[1] for at in ("F3", "l_cuneus"))
    print(f"Coil, first field: {first:.1f} s")
    return [verdict(f"Coil, a new position: {later:.2f} s (target 2 s)", later < 2)]


def peaks():
    print(f"Magnitude, 99th percentile / largest (V/m per mA), of {', '.join(montages())}:")
    for name, average, size in [
        ("five tissues, points", head.fsaverage(), None),
        ("five tissues, pads", head.fsaverage(), PAD),
        ("three shells, points", head.fsaverage(tissues=3), None),
        ("five tissues, skull 0.016 S/m", head.fsaverage(conductivities={"skull": 0.016}), None),
    ]:
        fields = [average.field(montage, "magnitude") for montage in montages(size).values()]
        sizes = [f"{np.percentile(field, 99):.2f} / {field.max():.2f}" for field in fields]
        print(f"  {name}: {', '.join(sizes)}")


def against_shells():
    shells, met = head.fsaverage(tissues=3), []
    three = head.fsaverage(conductivities={"csf": 0.33, "white": 0.33})
    for name, montage in montages().items():
        theirs = shells.field(montage)
        r, scale = likeness(head.fsaverage().field(montage), theirs)
        print(f"Five tissues against shells, {name}: r = {r:.3f}, scale {scale:.2f}")
        r, scale = likeness(three.field(montage), theirs)
        line = f"Three tissues against shells, {name}: r = {r:.4f}, scale {scale:.3f}"
        met.append(verdict(f"{line} (targets 0.99 and 7%)", r >= 0.99 and abs(scale - 1) < 0.07))
    return met


def against_finer_nodes():
    usual = head.fsaverage()._tissues
    voxels = usual.voxels()
    halved = Voxels(voxels.labels.repeat(2, 0).repeat(2, 1).repeat(2, 2), voxels.origin - 0.25, 0.5)
    fine = dataclasses.replace(usual, anatomy="halved", voxels=lambda: halved)
    for montage in (montages(PAD)["PO9-PO10"], montages()["C3-Fp2"]):
        r, scale = likeness(usual.inward_field(montage), fine.inward_field(montage))
        print(f"Nodes 2 mm against 1 mm apart, {montage}: r = {r:.4f}, scale {scale:.3f}")


def shells_against_mne():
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
    return [peer_time >= 5 * first, later <= 1, worst <= 0.05]


def main():
    mne.set_log_level("error")
    met = five_tissues() + coil()  # first, so that the peak memory is theirs
    met += shells_against_mne()  # before any other use of the shells has solved them
    peaks()
    met += against_shells()
    if "--fine" in sys.argv:
        against_finer_nodes()
    return int(not all(met))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        os.environ["TVB_RHYTHMS_CACHE"] = empty
        sys.exit(main())
