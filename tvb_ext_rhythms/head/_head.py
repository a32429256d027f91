"""A head: the field that electrodes make on its cortex, and the EEG that its cortex makes."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import mne
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from tvb.datatypes.connectivity import Connectivity
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms._compat import names_of_0_1, picklable
from tvb_ext_rhythms._utils import meg_sensors
from tvb_ext_rhythms._utils.checks import check_option
from tvb_ext_rhythms._utils.electrodes import TEN_TWENTY
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms._utils.series import Variable
from tvb_ext_rhythms._utils.signal import read_signal
from tvb_ext_rhythms.head import (
    _anatomy,
    _centres,
    _from_forward,
    _ground_truth,
    _helmet,
    _mne_models,
    _template,
)
from tvb_ext_rhythms.head._atlas import (
    Atlas,
    Network,
    match,
)
from tvb_ext_rhythms.head._coil import Coil
from tvb_ext_rhythms.head._conductors import Shells, Table
from tvb_ext_rhythms.head._maps import labelled_field, labelled_lead_field
from tvb_ext_rhythms.head._mesh import Floats, Indices
from tvb_ext_rhythms.head._mne_models import Hemispheres
from tvb_ext_rhythms.head._montage import Montage, Size, find_electrode, find_electrodes
from tvb_ext_rhythms.head._placement import coil_field
from tvb_ext_rhythms.head._tissues import Tissues, checked_tissue_conductivities, own_tissues

Surface = tuple[ArrayLike, ArrayLike]

__getattr__ = names_of_0_1(__name__)  # pickles may look for regional_means here

_OTHER_ATLASES = (
    "For an atlas that this head lacks, pass head=fsaverage() or head=fsaverage(its files), or "
    "use with_centres(connectivity) if its centres are in the head's frame, or your own anatomy "
    "as head=Head.from_forward(forward, labels)."
)


@picklable
class Head:
    """A cortex in a conducting head, with named electrodes on the scalp.

    Get one from `fsaverage`, `default_head`, `Head.from_forward` or `Head.from_surfaces`.

    Methods that take a `connectivity` (or a list of its labels) find its regions by name, in any
    order, and answer in its order. Subcortical regions get zero. Without one they use `regions`.
    """

    # Only the heads that have these store them, so the others' pickles stay as 0.1 wrote them.
    _tissues: Tissues | None = None
    _meg: _from_forward.MegTable | None = None
    _subject: str | None = None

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
        forward: mne.Forward,
        labels: Sequence[mne.Label] | Sequence[str | None],
        areas: ArrayLike | None = None,
    ) -> "Head":
        """Make a head from an MNE forward solution with EEG or MEG channels, or both.

        Parameters
        ----------
        forward : mne.Forward
            On a surface or discrete source space. Sources are fixed along their normals. The good
            EEG channels become the electrodes, which stimulate as points. The good MEG channels
            are those that `MEG` records.
        labels : list of mne.Label, or list of str
            The regions, as `mne.read_labels_from_annot` gives them, or each source's region name.
        areas : array, shape (n_sources,), optional
            The cortex that each source stands for (mm²). The default is measured on the source
            space's surfaces, or is 1 for a discrete one.

        Returns
        -------
        Head
        """
        table, meg = _from_forward.read_forward(forward, areas)
        names = _from_forward.source_regions(forward, labels)
        made = cls(table, [Atlas.from_names(names, len(table.cortex.areas))])
        if meg is not None:
            made._meg = meg
        if (sides := _from_forward.hemispheres(forward["src"])) is not None:
            made._hemispheres = sides
        return made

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

    def with_tissues(
        self,
        files: PathLike | Sequence[PathLike],
        conductivities: Mapping[str, float] | None = None,
    ) -> "Head":
        """Return this head with the field of electrodes solved in a segmentation.

        EEG, MEG and coils still use the head's three shells.

        Parameters
        ----------
        files : path-like | list of path-like
            One NIfTI volume of SimNIBS's labels, or SPM's probability maps c1 to c5. They are in
            the frame of `vertices`, or in MNI space for the template heads.
        conductivities : dict, optional
            Values (S/m) for any of "scalp", "skull", "csf", "grey" and "white". The others stay
            as in this head's tissues or as given to `fsaverage`, and are otherwise Merlet's.

        Returns
        -------
        Head
        """
        if not isinstance(shells := self._conductor, Shells):
            raise ValueError(
                "A head made from a Forward has no scalp to lay pads on. Use Head.from_surfaces."
            )
        in_mni = _template.is_around(shells)
        sigma = checked_tissue_conductivities(conductivities, self._tissue_conductivities())
        return self._with_tissues(own_tissues(shells, files, sigma, in_mni=in_mni))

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

    def field(self, montage: Mapping[str, float] | Coil, component: str = "normal") -> xr.DataArray:
        """Return the electric field (V/m) at each vertex of the cortex.

        Parameters
        ----------
        montage : Montage, dict or Coil
            The current (mA) at each electrode, or a coil.
        component : "normal" | "magnitude"
            The normal part is positive where current enters the cortex from outside, as under
            an anode, which depolarises pyramidal cells.

        Returns
        -------
        DataArray, dims (vertex,)
        """
        return labelled_field(self._at_vertices(montage, component), "vertex", component)

    def regional_field(
        self,
        montage: Mapping[str, float] | Coil,
        connectivity: Network | None = None,
        component: str = "normal",
    ) -> xr.DataArray:
        """Return the field (V/m) as an area-weighted mean over each region.

        Parameters
        ----------
        montage : Montage, dict or Coil
            The current (mA) at each electrode, or a coil.
        connectivity : Connectivity or list of str, optional
            The regions wanted.
        component : "normal" | "magnitude"
            The normal part is signed, so opposite walls of a sulcus cancel. A coil's field runs
            mostly along the scalp, and its magnitude says more.

        Returns
        -------
        DataArray, dims (region,)
        """
        if component == "normal" and self._tissues is None and not isinstance(montage, Coil):
            labels, (means,) = self._mean_fields(self._currents(montage)[None], connectivity)
        else:
            network = list(connectivity) if isinstance(connectivity, Iterator) else connectivity
            self._match(network)  # refuses unknown regions before the slow part
            labels, means = self._means(self._at_vertices(montage, component, network), network)
        return labelled_field(means, "region", component).assign_coords(region=labels)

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
        return self._lead_field_of(contacts, names, connectivity)

    def forward(self, sensors: str | Iterable[str] | mne.Info | None = None) -> mne.Forward:
        """Return the MNE Forward that takes a `source_estimate` to this head's EEG or MEG.

        Parameters
        ----------
        sensors : list of str | "neuromag306" | "ctf151" | "ctf275" | mne.Info | None
            Electrodes, by default those of `ScalpEEG`; or the sensors of `MEG`. An Info gives its
            good MEG channels, or else the names of its EEG channels.

        Returns
        -------
        mne.Forward
            With a source of free orientation at each of `vertices`.
        """
        if not isinstance(shells := self._conductor, Shells):
            raise ValueError("This head was made from a Forward, so use that one.")
        if isinstance(sensors, mne.Info) and not meg_sensors.good_channels(sensors):
            sensors = [sensors.ch_names[i] for i in mne.pick_types(sensors, eeg=True, exclude=())]
        if isinstance(sensors, mne.Info) or _helmet.is_system(sensors):
            description = self._in_helmet(sensors)
            return _mne_models.meg_forward(shells, self._hemispheres, description)
        given = None if sensors is None or isinstance(sensors, str) else list(sensors)
        names = self._channels(sensors if given is None else given)
        channels = dict(zip(map(str, given or names), names, strict=True))
        return _mne_models.eeg_forward(shells, self._hemispheres, channels)

    def labels(self, connectivity: Network | None = None) -> list[mne.Label]:
        """Return an MNE Label for each cortical region, on the source space of `forward`.

        Parameters
        ----------
        connectivity : Connectivity or list of str, optional
            The regions wanted. The Labels have their names and their order.

        Returns
        -------
        list of mne.Label
        """
        matched = self._match(connectivity)
        return _ground_truth.labels(self._cortex, self._hemispheres, *matched)

    def source_estimate(
        self,
        ts: TimeSeries,
        *,
        window: tuple[float, float] | None = None,
        moment_density: float | None = None,
        variable: Variable = None,
    ) -> mne.SourceEstimate:
        """Return the dipole moment (A m) that a run gives each vertex, along its outward normal.

        Parameters
        ----------
        ts : TimeSeries
            Of regions. TVB's TemporalAverage samples them as `ScalpEEG` and `MEG` do. Trials are
            averaged.
        window : (float, float), optional
            The start and end (ms) of the part wanted. 1,000 samples take 164 MB on fsaverage.
        moment_density : float, optional
            As in `ScalpEEG`.
        variable : str | int | None
            The variable's name or position. None is the first.

        Returns
        -------
        mne.SourceEstimate
        """
        atlas, _, places = self._match(_ground_truth.network_of(ts))
        if moment_density is None:
            moment_density = _ground_truth.density_of(ts, variable)
        signal = read_signal(ts, variable)
        signal = signal if window is None else signal.crop("window", window)
        return _ground_truth.source_estimate(
            signal, moment_density, self._cortex, self._hemispheres, atlas, places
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
        other = copy.copy(self)
        other._atlases, other._sums = [atlas], {}
        return other

    def _tissue_conductivities(self) -> Mapping[str, float] | None:
        return None if self._tissues is None else self._tissues.conductivities

    def _with_tissues(self, tissues: Tissues) -> "Head":
        other = copy.copy(self)
        other._tissues = tissues
        return other

    @cached_property
    def _hemispheres(self) -> Hemispheres:
        return Hemispheres.of(self._cortex, self._subject)

    def _in_helmet(self, sensors: Any) -> str:
        """Return the description of MEG sensors, with this head among them."""
        if not (isinstance(self._conductor, Shells) and _template.is_around(self._conductor)):
            raise ValueError(
                "This head has no MEG, since it is not known where it would lie in a helmet. Use "
                "fsaverage, or Head.from_forward with a Forward that has MEG channels."
            )
        text = _helmet.sensor_text("neuromag306" if sensors is None else sensors)
        return _helmet.around_template(text)

    def _meg_lead_field(self, sensors: str | None, network: Network) -> tuple[str, xr.DataArray]:
        """Return the description of the sensors, and each region's MEG as `lead_field` does."""
        atlas, labels, places = self._match(network)
        if self._meg is None:
            description = self._in_helmet(sensors)
            sums = _mne_models.meg_sums(cast(Shells, self._conductor), description, atlas)
        elif sensors is None:
            description = self._meg.description
            sums = self._meg.table.sum_sources(atlas.groups, len(atlas.labels)).T
        else:
            raise ValueError("A head made from a Forward has its own sensors. Leave sensors out.")
        names = meg_sensors.info_of(description).ch_names
        return description, labelled_lead_field(
            sums, names, labels, places, meg_sensors.MIXED_UNITS
        )

    def _deep_centre(self, label: str) -> Floats:
        return np.full(3, np.nan)

    def _channels(self, electrodes: str | Iterable[str] | None) -> list[str]:
        known = self._conductor.electrodes
        if not known:
            raise ValueError("This head has no electrodes, since its Forward has only MEG.")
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

    def _at_vertices(
        self, source: Mapping[str, float] | Coil, component: str, network: Network | None = None
    ) -> Floats:
        """Return a component of the field (V/m) of a montage or a coil."""
        is_normal = check_option("component", component, ("normal", "magnitude")) == "normal"
        if isinstance(source, Coil):
            vectors = coil_field(self, source, network)
        elif self._tissues is not None:
            given = Montage(source)
            names = self._channels(given)
            currents = dict(zip(names, given.values(), strict=True))
            sizes = dict(zip(names, given.sizes.values(), strict=True))
            vectors = self._tissues.field(Montage(currents, sizes))
        elif is_normal:  # all that a Forward keeps
            return self._conductor.inward_field(self._currents(source))
        else:
            vectors = self._conductor.field(self._currents(source))
        if is_normal:
            return -(vectors * self._cortex.normals).sum(axis=1)
        return np.linalg.norm(vectors, axis=1)

    def _match(self, network: Network | None) -> tuple[Atlas, list[str], Indices]:
        return match(self._atlases, network, _OTHER_ATLASES)

    def _lead_field_of(
        self, contacts: Floats, names: list[str], network: Network | None
    ) -> xr.DataArray:
        atlas, labels, places = self._match(network)
        return labelled_lead_field(self._lead(contacts, atlas), names, labels, places, "V")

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
