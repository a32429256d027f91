"""Our entries in the Analyze menu of TVB's web GUI. Projects hold these paths: never move them."""

from typing import Any

import numpy as np
from tvb.adapters.datatypes.db.graph import CorrelationCoefficientsIndex
from tvb.adapters.datatypes.db.mapped_value import DatatypeMeasureIndex
from tvb.adapters.datatypes.db.time_series import TimeSeriesIndex
from tvb.basic.neotraits.api import Float, Int, NArray
from tvb.core.entities.file.simulator.datatype_measure_h5 import DatatypeMeasure
from tvb.core.entities.filters.chain import FilterChain
from tvb.core.entities.load import load_entity_by_gid
from tvb.core.neotraits.view_model import DataTypeGidAttr, Str, ViewModel
from tvb.datatypes.graph import CorrelationCoefficients
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis
from tvb_ext_rhythms.gui._web import stored
from tvb_ext_rhythms.gui._web.mistakes import Mistake
from tvb_ext_rhythms.gui._web.operations import Adapter, Form


class _SeriesSettings(ViewModel):
    time_series = DataTypeGidAttr(linked_datatype=TimeSeries, label="Time series")


class _BandSettings(_SeriesSettings):
    low = Float(default=8.0, label="Lower edge (Hz)", doc="Of the band.")
    high = Float(default=12.0, label="Upper edge (Hz)", doc="Of the band.")
    discard = Float(
        default=1000.0,
        label="Discard (ms)",
        doc="The start, in which a simulation settles, is left out. Epochs are used whole.",
    )


class AECSettings(_BandSettings):
    orthogonalize = Str(
        default="none",
        choices=("none", "pairwise", "symmetric"),
        label="Orthogonalisation",
        doc="Removes what channels share at zero lag, as leakage makes them do in EEG and MEG.",
    )


class PLVSettings(_BandSettings):
    epoch = Float(
        required=False,
        default=None,
        label="Epoch (ms)",
        doc="Values are averaged over epochs. Empty is 4000 ms, or all of a shorter series.",
    )


class PLISettings(_BandSettings):
    epoch = Float(
        required=False,
        default=None,
        label="Epoch (ms)",
        doc="Values are averaged over epochs. Empty is the whole series.",
    )


class PCISettings(_SeriesSettings):
    method = Str(
        default="casali",
        choices=("casali", "goldman_coded", "goldman_post", "goldman_written"),
        label="Method",
        doc="Casali's index of the trial average, or the mean over trials of one of Goldman's.",
    )
    baseline = NArray(default=np.array([-300.0, 0.0]), label="Baseline (ms)", doc="Start and end.")
    response = NArray(default=np.array([0.0, 300.0]), label="Response (ms)", doc="Start and end.")
    seed = Int(default=0, label="Seed", doc="Of the resampled baselines.")


class _SeriesForm(Form):
    source = "time_series"
    source_index = TimeSeriesIndex
    filters = FilterChain(
        fields=[f"{FilterChain.datatype}.data_ndim"], operations=["=="], values=[4]
    )


class _BandForm(_SeriesForm):
    def check(self, settings: Any) -> None:
        source = _stored(settings)
        period = source.header.sample_period
        if settings.low < 0:
            raise Mistake("low", "The lower edge cannot be below 0 Hz.")
        if settings.high <= settings.low:
            raise Mistake("high", "The upper edge must be above the lower one.")
        if settings.high >= 500 / period:
            raise Mistake(
                "high",
                f"This series has a sample every {period:g} ms, so it holds only frequencies below "
                f"{500 / period:g} Hz. Lower the band, or simulate with a shorter period.",
            )
        left = period * (len(source.times) - _first_kept(source, settings.discard))
        epoch = getattr(settings, "epoch", None)
        if epoch is not None and not 0 < epoch <= left:
            raise Mistake("epoch", f"An epoch must be above 0 and fit in {left:g} ms.")


class _EpochsForm(_SeriesForm):
    def check(self, settings: Any) -> None:
        _check_epochs(_stored(settings))
        for name in ("baseline", "response"):
            if getattr(settings, name).shape != (2,):
                raise Mistake(name, "Enter a start and an end, such as [0, 300].")


class _Analyzer(Adapter):
    def measure(self, settings: Any) -> str:
        return type(self).__name__

    def _open(self, settings: Any) -> stored.StoredSeries:
        index = self.load_entity_by_gid(settings.time_series)  # which ties the result to its run
        # Menus and the data tree show this tag.
        run = stored.origin(index)
        name = f"{self.measure(settings)} of {run}" if run else self.measure(settings)
        self.generic_attributes.user_tag_1 = stored.plain_title(name)
        return stored.StoredSeries(index)


class _ConnectivityAnalyzer(_Analyzer):
    form = _BandForm
    output_index = CorrelationCoefficientsIndex

    def measure(self, settings: Any) -> str:
        return f"{type(self).__name__} {settings.low:g}-{settings.high:g} Hz"

    def matrix(self, series: TimeSeries, band: Any, settings: Any, variable: int) -> Any:
        """Return the measure for all pairs of channels."""
        raise NotImplementedError

    def compute(self, settings: Any) -> CorrelationCoefficients:
        source, band = self._open(settings), (settings.low, settings.high)
        series = source.read(span=slice(_first_kept(source, settings.discard), None))
        matrices = [self.matrix(series, band, settings, k) for k in range(series.data.shape[1])]
        return CorrelationCoefficients(array_data=np.stack(matrices, -1)[..., None], source=series)


class AEC(_ConnectivityAnalyzer):
    _ui_name = "Envelope correlation (AEC)"
    _ui_description = "Correlate the envelopes of all pairs of channels in a band"
    _ui_subsection = "rhythms_aec"
    settings = AECSettings

    def matrix(self, series: TimeSeries, band: Any, settings: Any, variable: int) -> Any:
        how = None if settings.orthogonalize == "none" else settings.orthogonalize
        return analysis.aec(series, band, orthogonalize=how, variable=variable)


class PLV(_ConnectivityAnalyzer):
    _ui_name = "Phase locking value (PLV)"
    _ui_description = "Phase locking over time of all pairs of channels in a band"
    _ui_subsection = "rhythms_plv"
    settings = PLVSettings

    def matrix(self, series: TimeSeries, band: Any, settings: Any, variable: int) -> Any:
        epoch: Any = "auto" if settings.epoch is None else settings.epoch
        return analysis.plv(series, band, epoch=epoch, variable=variable)


class PLI(_ConnectivityAnalyzer):
    _ui_name = "Phase lag index (PLI)"
    _ui_description = "How steadily one channel of each pair leads the other in a band"
    _ui_subsection = "rhythms_pli"
    settings = PLISettings

    def matrix(self, series: TimeSeries, band: Any, settings: Any, variable: int) -> Any:
        return analysis.pli(series, band, epoch=settings.epoch, variable=variable)


class PCI(_Analyzer):
    _ui_name = "Perturbational complexity (PCI)"
    _ui_description = "Complexity of the response in stimulus-locked epochs"
    _ui_subsection = "rhythms_pci"
    form = _EpochsForm
    settings = PCISettings
    output_index = DatatypeMeasureIndex

    def compute(self, settings: Any) -> DatatypeMeasure:
        _check_epochs(source := self._open(settings))
        series = source.read()
        windows: Any = {name: tuple(getattr(settings, name)) for name in ("baseline", "response")}
        metrics = {
            f"PCI ({settings.method}) of {name}": float(
                np.mean(
                    analysis.pci(
                        series, settings.method, seed=settings.seed, variable=name, **windows
                    )
                )
            )
            for name in source.variables
        }
        return DatatypeMeasure(analyzed_datatype=series, metrics=metrics)


def _stored(settings: Any) -> stored.StoredSeries:
    return stored.StoredSeries(load_entity_by_gid(settings.time_series))


def _check_epochs(source: stored.StoredSeries) -> None:
    if not source.is_epochs:
        raise Mistake(
            "time_series",
            "PCI needs epochs. Simulate with a stimulus of pulses and the monitor "
            "'Stimulus-locked epochs', and analyse what that records.",
        )


def _first_kept(source: stored.StoredSeries, discard: float) -> int:
    if source.is_epochs:
        return 0
    if discard < 0:
        raise Mistake("discard", "Discard cannot be below 0 ms.")
    period, count = source.header.sample_period, len(source.times)
    if (first := round(discard / period)) >= count - 1:
        raise Mistake(
            "discard",
            f"Discarding {discard:g} ms leaves nothing of {count * period:g} ms. "
            "Discard less, or simulate for longer.",
        )
    return int(first)
