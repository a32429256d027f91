"""The one list of the papers, which the command line, `reproduce` and both GUIs read.

A paper's name is that of its function in `presets` and, after an underscore, of its package in
`reproduce`. Nothing is imported from those here, so that ``--help`` need not wait for TVB.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

Limits = tuple[float, float, float]


class MenuEntry(NamedTuple):
    """One of a paper's models, as TVB's web GUI offers it.

    Attributes
    ----------
    model : str
        The name of its class in `models`.
    title : str
        What the menu calls it. Projects store this and the citation, so neither may change.
    expect : str
        What the defaults give, and what to try next.
    arguments : dict
        What the preset needs in order to pick this model.
    """

    model: str
    title: str
    expect: str
    arguments: Mapping[str, Any] = MappingProxyType({})


class Paper(NamedTuple):
    """What the interfaces show of a paper.

    Attributes
    ----------
    citation : str
        Its first author and year.
    menu : list of MenuEntry
    sliders : dict
        The lowest value, the highest and the step of each of the Explorer's default sliders.
    """

    citation: str
    menu: list[MenuEntry]
    sliders: dict[str, Limits]


_NOISE = {"noise": (0, 3, 0.1)}

PAPERS = {
    "griffiths_2020": Paper(
        "Griffiths 2020",
        [
            MenuEntry(
                "CTWC", "CTWC", "It idles in alpha, near 8 Hz. I_o = 1.5 turns that into gamma."
            )
        ],
        {"I_o": (0, 2, 0.05), "g": (0, 5, 0.1), "tau_ct": (5, 40, 1), **_NOISE},
    ),
    "cabrera_2023": Paper(
        "Cabrera-Alvarez 2023",
        [
            MenuEntry(
                "ThalamicJansenRit",
                "Thalamic Jansen-Rit",
                "The drivers' noise locks the resting columns' phases in alpha, with no spectral "
                'peak. Raising p to 0.15 in the drivers, as in {"TM-*": 0.15}, gives a peak near '
                "10 Hz.",
            )
        ],
        {"g": (0, 2, 0.02), "p": (0, 0.25, 0.005), "eta_driver": (0, 0.1, 0.002)},
    ),
    "goldman_2023": Paper(
        "Goldman 2023",
        [
            MenuEntry(
                "AdExMeanField",
                "AdEx mean field",
                "It is awake and asynchronous. b_e = 60 gives the slow waves of sleep.",
            )
        ],
        {"b_e": (0, 120, 5), "g": (0, 0.5, 0.01), "E_L_e": (-70, -60, 0.5), **_NOISE},
    ),
    "merlet_2013": Paper(
        "Merlet 2013",
        [
            MenuEntry(
                "WendlingTCS",
                "Wendling tCS",
                "It resonates at 10 Hz. The drivers get a trapezoid input that aligns the "
                "spindles.",
            )
        ],
        {"pulse_height": (0, 0.02, 0.001), "m_S": (0, 0.08, 0.002), **_NOISE},
    ),
    "lefebvre_2015": Paper(
        "Lefebvre 2015",
        [
            MenuEntry(
                "ShotNoiseUnit",
                "Shot-noise network",
                "Delayed inhibition gives 9 Hz. The amplitude of the shot noise bends that rhythm.",
            ),
            MenuEntry(
                "ShotNoiseMeanField",
                "Shot-noise mean field",
                "Delayed inhibition gives 9 Hz. S = 0.05 speeds that rhythm up.",
                {"mean_field": True},
            ),
        ],
        {"S": (0, 0.15, 0.0025), "rate": (0, 100, 1), "g": (0, 20, 0.5)},
    ),
}
