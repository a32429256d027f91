"""The many spellings of region names."""

import re
from collections.abc import Iterable

# FreeSurfer's name, then the short forms of Hagmann et al. 2008 and of MRtrix, and any others.
_DESIKAN_KILLIANY = """
bankssts bsts bankssuperiortemporalsulcus banksofthesuperiortemporalsulcus
caudalanteriorcingulate cac cacg
caudalmiddlefrontal cmf cmfg
cuneus cun cu
entorhinal ent ec
frontalpole fp
fusiform fus fg
inferiorparietal ip ipg
inferiortemporal it itg
insula ins in insular
isthmuscingulate istc icg
lateraloccipital locc log
lateralorbitofrontal lof lofg
lingual ling lg
medialorbitofrontal mof mofg
middletemporal mt mtg
paracentral parc pacg
parahippocampal parh phig
parsopercularis pope pop
parsorbitalis porb por
parstriangularis ptri ptr
pericalcarine pcal
postcentral pstc pocg
posteriorcingulate pc pcg
precentral prec prcg
precuneus pcun pcu
rostralanteriorcingulate rac racg
rostralmiddlefrontal rmf rmfg
superiorfrontal sf sfg
superiorparietal sp spg
superiortemporal st stg
supramarginal smar smg
temporalpole tp
transversetemporal tt ttg
"""
# TVB's Regional Map. Its 96-region connectome divides the orbital and visual areas further.
_REGIONAL_MAP = """
a1, a2, amyg, cca, ccp, ccr, ccs, fef, g, hc, ia, ip, m1, pci, pcip, pcm, pcs, pfccl, pfcdl, pfcdm,
pfcm, pfcorb pfcoi pfcom pfcol, pfcpol, pfcvl, phc, pmcdl, pmcm, pmcvl, s1, s2, tcc, tci, tcpol,
tcs, tcv, v1, v2 vacd vacv
"""
_SIDES = {"l": ("l", "lh", "left"), "r": ("r", "rh", "right")}
_FILLERS = {"ctx", "cortex", "gyrus", "lobule", "rm", "mm82a"}
_NOT_CORTEX = re.compile(
    "thal|caudate|putamen|pallid|(?<!para)hippo|amyg|accumb|striatum|nigra|brainstem|cerebel|"
    "vermis|ventraldc|subcort"
)


def _spellings(regions: Iterable[list[str]]) -> dict[str, str]:
    return {
        spelling: f"{side}_{names[0]}"
        for names in regions
        for name in names
        for side, marks in _SIDES.items()
        for mark in marks
        for spelling in (mark + name, name + mark)
    }


DESIKAN_KILLIANY = _spellings(line.split() for line in _DESIKAN_KILLIANY.strip().splitlines())
REGIONAL_MAP = _spellings(entry.split() for entry in _REGIONAL_MAP.split(","))
_SHORT_NOT_CORTEX = _spellings(
    [["cc", "th", "ca", "caud", "pu", "put", "pa", "pal", "hi", "am", "ac", "cer"]]
)


def _words(label: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", label.lower()) if word not in _FILLERS]


def key(label: str, spellings: dict[str, str]) -> str:
    """Return what all spellings of a region's name have in common."""
    squashed = "".join(_words(label))
    return spellings.get(squashed, "_".join(_words(label)) or label)


def is_medial_wall(label: str) -> bool:
    """Say whether a label names the part of a cortical surface that is not cortex."""
    # The subcallosal gyrus and the pericallosal sulcus are cortex.
    return bool(re.search("unknown|(?<!sub)(?<!peri)callos|medialwall", "".join(_words(label))))


def is_outside_cortex(label: str) -> bool:
    """Say whether a label names a deep structure, the cerebellum or the medial wall."""
    squashed = "".join(_words(label))
    return (
        bool(_NOT_CORTEX.search(squashed))
        or is_medial_wall(label)
        or squashed in _SHORT_NOT_CORTEX
        or label.startswith(("TM-", "BG-"))
    )


def side(label: str) -> int:
    """Return -1 if a label says left, 1 if it says right, and otherwise 0."""
    words = set(_words(label))
    return bool(words.intersection(_SIDES["r"])) - bool(words.intersection(_SIDES["l"]))
