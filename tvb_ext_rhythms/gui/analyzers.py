"""Our entries in the Analyze menu of TVB's web GUI. Projects hold these paths: never move them."""

from typing import Any

import numpy as np
from tvb.adapters.datatypes.db.graph import CorrelationCoefficientsIndex
from tvb.adapters.datatypes.db.mapped_value import DatatypeMeasureIndex
from tvb.adapters.datatypes.db.time_series import TimeSeriesIndex
from tvb.basic.neotraits.api import Float, Int, NArray
from tvb.core.entities.file.simulator.datatype_measure_h5 import DatatypeMeasure
from tvb.core.entities.filters.chain import FilterChain
from tvb.core.neotraits.view_model import DataTypeGidAttr, Str, ViewModel
from tvb.datatypes.graph import CorrelationCoefficients
from tvb.datatypes.time_series import TimeSeries

from tvb_ext_rhythms import analysis
from tvb_ext_rhythms._utils import series as _series
from tvb_ext_rhythms._utils.checks import check_number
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


class _Analyzer(Adapter):
    form = _SeriesForm

    def _load(self, settings: Any) -> TimeSeries:
        series = self.load_traited_by_gid(settings.time_series)
        if series.time is not None and len(series.data) == series.time.size > 1:
            # TVB stores the period that a monitor was asked for, and samples at whole steps.
            series.sample_period = float(f"{np.diff(series.time.ravel()).mean():.12g}")
        return series


class _ConnectivityAnalyzer(_Analyzer):
    output_index = CorrelationCoefficientsIndex

    def matrix(self, series: TimeSeries, band: Any, settings: Any, variable: int) -> Any:
        """Return the measure for all pairs of channels."""
        raise NotImplementedError

    def compute(self, settings: Any) -> CorrelationCoefficients:
        series, band = self._load(settings), (settings.low, settings.high)
        if not _series.is_epochs(series):
            _discard_start(series, check_number("Discard", settings.discard, at_least=0))
        matrices = [self.matrix(series, band, settings, k) for k in range(series.data.shape[1])]
        self.generic_attributes.user_tag_1 = f"{type(self).__name__} {band[0]:g}-{band[1]:g} Hz"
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
    settings = PCISettings
    output_index = DatatypeMeasureIndex

    def compute(self, settings: Any) -> DatatypeMeasure:
        series = self._load(settings)
        if not _series.is_epochs(series):
            raise ValueError(
                "PCI needs epochs. Simulate with a stimulus of pulses and the monitor "
                "'Stimulus-locked epochs', and analyse what that records."
            )
        windows: Any = {name: tuple(getattr(settings, name)) for name in ("baseline", "response")}
        metrics = {
            f"PCI ({settings.method}) of {name}": float(
                np.mean(
                    analysis.pci(
                        series, settings.method, seed=settings.seed, variable=name, **windows
                    )
                )
            )
            for name in _series.variable_names(series)
        }
        return DatatypeMeasure(analyzed_datatype=series, metrics=metrics)


def _discard_start(series: TimeSeries, discard: float) -> None:
    period, times = _series.sample_period(series), _series.times(series)
    first = round(discard / period)
    if first >= len(times) - 1:
        raise ValueError(
            f"Discarding {discard:g} ms leaves nothing of {len(times) * period:g} ms. "
            "Discard less, or simulate for longer."
        )
    series.data, series.time = series.data[first:], times[first:]
    series.sample_period, series.sample_period_unit = period, "ms"
