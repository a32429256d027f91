"""Tissue labels for fsaverage, from its surfaces and the ICBM152 template."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from tvb_ext_rhythms._utils.jit import compiled
from tvb_ext_rhythms._utils.progress import progress_bar
from tvb_ext_rhythms.head._mesh import Floats, Indices, Mesh
from tvb_ext_rhythms.head._template import MNI305_TO_152, package_file
from tvb_ext_rhythms.head._volume import CSF, GREY, WHITE, Voxels


def nested(surfaces: Sequence[Mesh], size: float = 1.0) -> Voxels:
    """Label voxels 1, 2, ... inside closed surfaces, given from the scalp inward."""
    # Off the whole millimetres, so that no voxel's centre lies just on a vertex or an edge.
    origin = np.floor(surfaces[0].vertices.min(axis=0)) - [0.513, 0.529, 0.541]
    shape = np.ceil((surfaces[0].vertices.max(axis=0) - origin) / size).astype(int) + 2
    labels = np.zeros(shape, np.int8)
    for code, surface in enumerate(surfaces, 1):
        crossings = np.zeros(shape, np.int8)
        _add_crossings((surface.vertices - origin) / size, surface.triangles, crossings)
        inside = crossings.cumsum(axis=2, dtype=np.int8) != 0
        labels[inside & (labels >= min(code - 1, CSF))] = code
    return Voxels(labels, origin, size)


def fsaverage_voxels(surfaces: Sequence[Mesh], size: float = 1.0) -> Voxels:
    """Label fsaverage, given its scalp, outer and inner skull, and pial and white surfaces.

    An average cortex is smooth, and would leave far too much fluid around it. So ICBM152 fills in
    the brain outside the pial surface, cerebellum and brainstem included, and marks the ventricles.
    """
    with progress_bar("Labelling the tissues (once)", total=4) as progress:
        voxels = nested(surfaces, size)
        labels, millimetre = voxels.labels, round(1 / size)
        progress.update()
        grey, white = _icbm152("gm", voxels), _icbm152("wm", voxels)
        progress.update()
        off_the_skull = ndimage.binary_erosion(labels >= CSF, iterations=millimetre)
        missed = (labels == CSF) & off_the_skull & (grey + white > 0.5)
        far = ~ndimage.binary_dilation(labels >= GREY, iterations=3 * millimetre)
        labels[missed] = np.where(far & (white > grey), WHITE, GREY)[missed]
        progress.update()
        deep = ndimage.binary_erosion(labels == WHITE, iterations=2 * millimetre)
        labels[deep & (grey + white < 0.4)] = CSF
    return voxels


def _icbm152(tissue: str, voxels: Voxels) -> NDArray[np.float32]:
    """Return the probability of a tissue at each voxel."""
    import nibabel

    name = f"datasets/data/mni_icbm152_{tissue}_tal_nlin_sym_09a_converted.nii.gz"
    image: Any = nibabel.load(package_file("nilearn", name))
    values = image.get_fdata(dtype=np.float32)
    affine = np.linalg.inv(MNI305_TO_152) @ image.affine
    return resampled(values / values.max(), affine, voxels, order=1)


def resampled(values: NDArray[Any], affine: Floats, grid: Voxels, order: int) -> NDArray[Any]:
    """Return an image, whose `affine` takes its indices to mm, at the voxels of `grid`."""
    to_mm = np.diag([grid.size, grid.size, grid.size, 1.0])
    to_mm[:3, 3] = grid.origin
    mapping = np.linalg.inv(affine) @ to_mm
    return ndimage.affine_transform(
        values, mapping, output_shape=grid.labels.shape, order=order, mode="grid-constant"
    )


@compiled
def _add_crossings(vertices: Floats, triangles: Indices, out: NDArray[np.int8]) -> None:
    """Mark where each column of voxels enters (+1) or leaves (-1) a surface."""
    for t in range(len(triangles)):
        a, b, c = vertices[triangles[t, 0]], vertices[triangles[t, 1]], vertices[triangles[t, 2]]
        ux, uy, vx, vy = b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1]
        area = ux * vy - uy * vx
        if area == 0:
            continue
        for i in range(int(min(a[0], b[0], c[0])) + 1, int(max(a[0], b[0], c[0])) + 1):
            for j in range(int(min(a[1], b[1], c[1])) + 1, int(max(a[1], b[1], c[1])) + 1):
                to_b = ((i - a[0]) * vy - (j - a[1]) * vx) / area
                to_c = (ux * (j - a[1]) - uy * (i - a[0])) / area
                if to_b >= 0 and to_c >= 0 and to_b + to_c <= 1:
                    height = a[2] + to_b * (b[2] - a[2]) + to_c * (c[2] - a[2])
                    out[i, j, int(height) + 1] += 1 if area < 0 else -1
