"""A head: the field that electrodes make on its cortex, and the EEG that its cortex makes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms import connectome
from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms._utils.electrodes import TEN_TWENTY
from tvb_ext_rhythms._utils.text import listing
from tvb_ext_rhythms.head import _anatomy, _centres
from tvb_ext_rhythms.head._atlas import (
    Atlas,
    Network,
    match,
)
from tvb_ext_rhythms.head._conductors import Shells, Table
from tvb_ext_rhythms.head._mesh import Floats, Indices
from tvb_ext_rhythms.head._montage import Montage, Size, find_electrode, find_electrodes

if TYPE_CHECKING:
    import mne

Surface = tuple[ArrayLike, ArrayLike]

_OTHER_ATLASES = (
    "For an atlas that this head lacks, pass head=fsaverage() or head=fsaverage(its files), or "
    "use with_centres(connectivity) if its centres are in the head's frame, or your own anatomy "
    "as head=Head.from_forward(forward, labels)."
)


class Head:
    """A cortex in a conducting head, with named electrodes on the scalp.

    Get one from `fsaverage`, `default_head`, `Head.from_forward` or `Head.from_surfaces`.

    Methods that take a `connectivity` (or a list of its labels) find its regions by name, in any
    order, and answer in its order. Subcortical regions get zero. Without one they use `regions`.
    """

    def __init__(self, conductor: Shells | Table, atlases: Sequence[Atlas]) -> None:
        self._conductor, self._cortex, self._atlases = conductor, conductor.cortex, atlases
        self._sums: dict[Atlas, Floats] = {}

    @classmethod
    def from_surfaces(
        cls,
        *,
        cortex: Surface,
        regions: Sequence[str | None],
        inner_skull: Surface,
        outer_skull: Surface,
        scalp: Surface,
        electrodes: Mapping[str, ArrayLike],
        conductivities: tuple[float, float, float] = _anatomy.CONDUCTIVITIES,
    ) -> "Head":
        """Make a three-layer boundary element head, which is solved on first use and cached.

        Parameters
        ----------
        cortex, inner_skull, outer_skull, scalp : (vertices, triangles)
            Surfaces in one frame (mm; x right, y front, z up), as `mne.read_surface` gives them.
            The three shells are closed and nested, with about 2,500 vertices each.
        regions : list of str
            The region of each vertex of the cortex; "" or None for none.
        electrodes : dict
            The position (mm) of each electrode. They are moved onto the scalp.
        conductivities : (float, float, float)
            Of brain, skull and scalp (S/m).

        Returns
        -------
        Head
        """
        shells = _anatomy.checked_shells(
            cortex, (inner_skull, outer_skull, scalp), electrodes, conductivities
        )
        return cls(shells, [Atlas.from_names(regions, len(shells.cortex.areas))])

    @classmethod
    def from_forward(
        cls,
        forward: "mne.Forward",
        labels: Sequence["mne.Label"] | Sequence[str | None],
        areas: ArrayLike | None = None,
    ) -> "Head":
        """Make a head from an MNE forward solution with EEG channels.

        Parameters
        ----------
        forward : mne.Forward
            On a surface or discrete source space. Sources are fixed along their normals. The good
            EEG channels become the electrodes, which stimulate as points.
        labels : list of mne.Label, or list of str
            The regions, as `mne.read_labels_from_annot` gives them, or each source's region name.
        areas : array, shape (n_sources,), optional
            The cortex that each source stands for (mm²). The default is measured on the source
            space's surfaces, or is 1 for a discrete one.

        Returns
        -------
        Head
        """
        table, names = _anatomy.read_forward(forward, labels, areas)
        return cls(table, [Atlas.from_names(names, len(table.cortex.areas))])

    def with_regions(self, regions: Sequence[str | None]) -> "Head":
        """Return this head with its cortex divided differently.

        Parameters
        ----------
        regions : list of str
            The region of each of `vertices`; "" or None for none.

        Returns
        -------
        Head
        """
        return self._with_atlas(Atlas.from_names(regions, len(self.vertices)))

    def with_centres(self, connectivity: Connectivity) -> "Head":
        """Return this head with each vertex given to the nearest cortical region's centre.

        This fits any atlas, roughly: borders fall midway between centres, not along sulci. A
        centre that lies more than 10 mm from any cortex is reported.

        Parameters
        ----------
        connectivity : Connectivity
            With `centres` in the frame of `vertices`: MNI (mm) for the template heads.

        Returns
        -------
        Head
        """
        regions = _centres.nearest_regions(self.vertices, self._is_cortex, connectivity)
        return self.with_regions(regions)

    def centres(self, connectivity: Network | None = None) -> xr.DataArray:
        """Return the centre (mm) of each region, in the frame of `vertices`.

        `fsaverage` also knows deep structures, and gives each part of one, such as a nucleus of
        the thalamus, the centre of the whole. Other regions off the cortex get NaN.

        Parameters
        ----------
        connectivity : Connectivity or list of str, optional
            The regions wanted.

        Returns
        -------
        DataArray, dims (region, axis)
        """
        atlas, labels, places = self._match(connectivity)
        on_cortex = _centres.region_centres(self._cortex, atlas)[places]
        centres = np.where(places[:, None] < 0, atlas.off_cortex(labels), on_cortex)
        for index in np.flatnonzero(np.isnan(centres[:, 0])):
            centres[index] = self._deep_centre(labels[index])
        coordinates = {"region": labels, "axis": ["x", "y", "z"]}
        return xr.DataArray(centres, coordinates, name="centre", attrs={"units": "mm"})

    def place(self, connectivity: Connectivity, *, straight_lengths: bool = False) -> Connectivity:
        """Return a copy of a connectivity with this head's `centres`.

        Parameters
        ----------
        connectivity : Connectivity
        straight_lengths : bool
            Also replace the tract lengths by the distances between the centres. Real tracts
            curve, so these give shorter delays.

        Returns
        -------
        Connectivity
        """
        centres = self.centres(connectivity)
        if len(unknown := centres["region"].values[np.isnan(centres.values[:, 0])]):
            raise ValueError(
                f"No centre is known for {listing(unknown)}. Drop them, or fill in the gaps of "
                "Head.centres and pass it to connectome.copy."
            )
        lengths = {"lengths": cdist(centres, centres)} if straight_lengths else {}
        return connectome.copy(connectivity, centres=centres.values, **lengths)

    @property
    def electrodes(self) -> dict[str, Floats]:
        """The position (mm) of each electrode, by name."""
        return {name: position.copy() for name, position in self._conductor.electrodes.items()}

    @property
    def vertices(self) -> Floats:
        """The positions (mm) of the cortex's sources, shape (n_vertices, 3)."""
        return self._cortex.positions.copy()

    @property
    def triangles(self) -> Indices | None:
        """The cortex's triangles, shape (n_triangles, 3), if they are known."""
        return None if self._cortex.triangles is None else self._cortex.triangles.copy()

    @property
    def inflated(self) -> Floats | None:
        """The `vertices` of the inflated cortex, if it is known. Each side is centred on 0."""
        return None

    @property
    def sulcal_depth(self) -> Floats | None:
        """The depth of each vertex, positive in sulci, if it is known."""
        return None

    @property
    def regions(self) -> list[str]:
        """The labels of the head's own regions."""
        return list(self._atlases[0].labels)

    def field(self, montage: Mapping[str, float], component: str = "normal") -> xr.DataArray:
        """Return the electric field (V/m) at each vertex of the cortex.

        Parameters
        ----------
        montage : Montage or dict
            The current (mA) at each electrode.
        component : "normal" | "magnitude"
            The normal part is positive where current enters the cortex from outside, as under
            an anode, which depolarises pyramidal cells.

        Returns
        -------
        DataArray, dims (vertex,)
        """
        check_option("component", component, ("normal", "magnitude"))
        currents = self._currents(montage)
        if component == "normal":
            return _field(self._conductor.inward_field(currents), "vertex")
        magnitude = np.linalg.norm(self._conductor.field(currents), axis=1)
        return _field(magnitude, "vertex").assign_attrs(long_name="Field magnitude")

    def regional_field(
        self, montage: Mapping[str, float], connectivity: Network | None = None
    ) -> xr.DataArray:
        """Return the normal field (V/m) as a signed, area-weighted mean over each region.

        Parameters
        ----------
        montage : Montage or dict
            The current (mA) at each electrode.
        connectivity : Connectivity or list of str, optional
            The regions wanted.

        Returns
        -------
        DataArray, dims (region,)
        """
        labels, means = self._mean_fields(self._currents(montage)[None], connectivity)
        return _field(means[0], "region").assign_coords(region=labels)

    def lead_field(
        self,
        electrodes: str | Iterable[str] | None = None,
        connectivity: Network | None = None,
        reference: str | None = "average",
    ) -> xr.DataArray:
        """Return the EEG (V) of each region when it carries 1 nA m per mm² outward.

        Parameters
        ----------
        electrodes : list of str, optional
            The default is the 19 of the 10-20 system, or all of a head that lacks any of them.
        connectivity : Connectivity or list of str, optional
            The regions wanted.
        reference : "average" | str | None
            The mean of `electrodes`, one electrode (which need not be among them), or None for
            the head's own zero: the mean over the scalp, or that of the Forward.

        Returns
        -------
        DataArray, dims (channel, region)
        """
        names = self._channels(electrodes)
        contacts = self._conductor.contacts(dict.fromkeys(names))
        if reference == "average":
            if len(names) == 1:
                raise ValueError(
                    f"{names[0]} alone is zero against the average reference. "
                    "Record more electrodes, or name a reference electrode."
                )
            contacts -= contacts.mean(axis=0)
        elif reference is not None:
            name = find_electrode(reference, self._conductor.electrodes)
            contacts -= self._conductor.contacts({name: None})
        atlas, labels, places = self._match(connectivity)
        # Regions that lie on one patch of the atlas share its area.
        shares = np.where(places < 0, 0, 1 / np.bincount(places + 1)[places + 1])
        return xr.DataArray(
            1e-9 * self._lead(contacts, atlas)[:, places] * shares,
            coords={"channel": names, "region": labels},
            name="lead_field",
            attrs={"units": "V per nA m/mm²", "long_name": "Lead field"},
        )

    def on_vertices(self, values: xr.DataArray) -> xr.DataArray:
        """Spread one value per region over the vertices, with NaN where no region lies.

        Parameters
        ----------
        values : DataArray, dims (region,)
            Labelled by region.

        Returns
        -------
        DataArray, dims (vertex,)
        """
        atlas, _, places = self._match(list(values["region"].values))
        means = values.to_series().groupby(places).mean().drop(-1, errors="ignore")
        spread = means.reindex(atlas.groups).to_numpy()
        return xr.DataArray(spread, dims="vertex", name=values.name, attrs=values.attrs)

    def __repr__(self) -> str:
        return (
            f"<Head | {len(self.vertices)} vertices, {len(self.regions)} regions, "
            f"{len(self.electrodes)} electrodes>"
        )

    @property
    def _in_head_frame(self) -> bool:
        """Whether positions are in MNE's head frame, as those of a Forward's channels are."""
        return isinstance(self._conductor, Table)

    @property
    def _is_cortex(self) -> NDArray[np.bool_]:
        """Which vertices are not of the medial wall."""
        return self._atlases[0].groups >= 0

    def _with_atlas(self, atlas: Atlas) -> "Head":
        return Head(self._conductor, [atlas])

    def _deep_centre(self, label: str) -> Floats:
        return np.full(3, np.nan)

    def _channels(self, electrodes: str | Iterable[str] | None) -> list[str]:
        known = self._conductor.electrodes
        if electrodes is None:
            return list(TEN_TWENTY if set(TEN_TWENTY) <= set(known) else known)
        return find_electrodes(electrodes, known)

    def _contacts(self, sizes: Mapping[str, Size]) -> Floats:
        return self._conductor.contacts(
            dict(zip(self._channels(sizes), sizes.values(), strict=True))
        )

    def _currents(self, montage: Mapping[str, float]) -> Floats:
        """Return a montage's currents (A) on the conductor's contacts."""
        checked = Montage(montage)
        return 1e-3 * np.array(list(checked.values())) @ self._contacts(checked.sizes)

    def _match(self, network: Network | None) -> tuple[Atlas, list[str], Indices]:
        return match(self._atlases, network, _OTHER_ATLASES)

    def _lead(self, contacts: Floats, atlas: Atlas) -> Floats:
        if atlas not in self._sums:
            self._sums[atlas] = self._conductor.sum_sources(atlas.groups, len(atlas.labels))
        return self._conductor.lead(contacts, self._sums[atlas])

    def _means(self, values: Floats, network: Network | None) -> tuple[list[str], Floats]:
        """Return labels and the area-weighted means of one value per vertex; 0 off the cortex."""
        atlas, labels, places = self._match(network)
        means = atlas.total(values * self._cortex.areas) / atlas.total(self._cortex.areas)
        return labels, np.where(places < 0, 0, means[places])

    def _mean_fields(self, currents: Floats, network: Network | None) -> tuple[list[str], Floats]:
        """Return labels and regional fields (V/m), a row for each row of `currents` (A)."""
        atlas, labels, places = self._match(network)
        means = self._lead(currents, atlas) / atlas.total(self._cortex.areas)
        return labels, np.where(places < 0, 0, means[:, places])


def regional_means(
    values: ArrayLike, regions: Sequence[str | None], areas: ArrayLike | None = None
) -> xr.DataArray:
    """Average another solver's normal field over regions, for `tes_from_field`.

    Parameters
    ----------
    values : array, shape (n_vertices,)
        The field (V/m) normal to the cortex, positive inward: under an anode.
    regions : list of str
        The region of each vertex; "" or None for none.
    areas : array, shape (n_vertices,), optional
        The area that each vertex stands for. The default is equal areas.

    Returns
    -------
    DataArray, dims (region,)
    """
    array = np.asarray(values, dtype=float)
    if array.ndim != 1:
        raise ValueError(
            f"values must hold the normal field at each vertex, got shape {array.shape}. "
            "Take the dot product of field vectors with the inward normals first."
        )
    atlas = Atlas.from_names(regions, len(array))
    if not np.isfinite(array[atlas.groups >= 0]).all():
        raise ValueError("values must be finite at every vertex that belongs to a region.")
    weights = _anatomy.checked_areas(np.ones(len(array)) if areas is None else areas, len(array))
    means = atlas.total(array * weights) / atlas.total(weights)
    return _field(means, "region").assign_coords(region=atlas.labels)


def _field(values: Any, dimension: str) -> xr.DataArray:
    attributes = {"units": "V/m", "long_name": "Inward field"}
    return xr.DataArray(values, dims=dimension, name="field", attrs=attributes)
