"""The many spellings of region names: one table for the head, the presets and the plots.

The tables are model-labelled, from the atlases' own lists.
"""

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
# The areas of Glasser et al. 2016. "7Pl" and "7PL" are two of them.
_GLASSER = """
1 2 3a 3b 4 5L 5m 5mv 6a 6d 6ma 6mp 6r 6v 7AL 7Am 7m 7PC 7PL 7Pl 7Pm 8Ad 8Av 8BL 8BM 8C 9-46d 9a 9m
9p 10d 10pp 10r 10v 11l 13l 23c 23d 24dd 24dv 25 31a 31pd 31pv 33pr 43 44 45 46 47l 47m 47s 52 55b
A1 A4 A5 a9-46v a10p a24 a24pr a32pr a47r AAIC AIP AVI d23ab d32 DVT EC FEF FFC FOP1 FOP2 FOP3 FOP4
FOP5 FST H i6-8 IFJa IFJp IFSa IFSp Ig IP0 IP1 IP2 IPS1 LBelt LIPd LIPv LO1 LO2 LO3 MBelt MI MIP MST
MT OFC OP1 OP2-3 OP4 p9-46v p10p p24 p24pr p32 p32pr p47r PBelt PCV PeEc PEF PF PFcm PFm PFop PFt
PGi PGp PGs PH PHA1 PHA2 PHA3 PHT PI Pir PIT pOFC PoI1 PoI2 POS1 POS2 PreS ProS PSL RI RSC s6-8 s32
SCEF SFL STGa STSda STSdp STSva STSvp STV TA2 TE1a TE1m TE1p TE2a TE2p TF TGd TGv TPOJ1 TPOJ2 TPOJ3
V1 V2 V3 V3A V3B V3CD V4 V4t V6 V6A V7 V8 v23ab VIP VMV1 VMV2 VMV3 VVC
"""
# What is not cortex. For each: a pattern found anywhere in a name, short forms that may begin a
# name, and short forms that must be the whole of it, apart from the side.
_DEEP = {
    "ventraldc": ("ventraldc|diencephalon|hypothal|subthal", "vdc stn", ""),
    "thalamus": ("thal|pulvinar|geniculate", "tha thl lgn mgn", "th"),
    "caudate": ("caudate", "cau", "ca cd caud"),
    "putamen": ("putamen", "put", "pu puta"),
    "pallidum": ("pallid", "pal pall gp gpe gpi", "pa"),
    "accumbens": ("accumb", "nac nacc acb accu", "ac"),
    "hippocampus": ("(?<!para)hippo", "hip hipp hpc ca1 ca2 ca3 ca4", "hi hc"),
    "amygdala": ("amyg", "amy amg", "am"),
    "brainstem": ("brainstem|midbrain|medulla", "bstem pons", "bs"),
    "cerebellum": ("cerebel|vermis|crbl", "cereb cbl crus crus1 crus2", "cer cb"),
    "deep": (
        "striatum|nigra|subcort|claustrum|rednucleus|coeruleus|raphe|habenul|ventricle|basalgang",
        "bg vta snc snr",
        "snpc snpr redn lc cc",
    ),
}
# Parts of the names that atlases give to regions at either end of the brain.
_POLES = {
    "front": r"(?i:front)|PFC",
    "back": r"(?i:occip|calcarine|lingual)|V[12](?!\d)|_Vis_",
    "top": r"(?i:(pre|post|para)central|parietal)|[MS]1(?!\d)|SomMot",
    "bottom": r"(?i:temporal|fusiform|amyg)|TC[a-zA-Z]|Limbic",
}
_SIDES = {"l": ("l", "lh", "left"), "r": ("r", "rh", "right")}
_SIGNS = {mark: sign for sign, side in ((-1, "l"), (1, "r")) for mark in _SIDES[side]}
_FILLERS = {"ctx", "cortex", "gyrus", "lobule", "rm", "mm82a", "roi", "7networks"}
_SCHAEFER = re.compile(r"[lr]_(vis|sommot|dorsattn|salventattn|limbic|cont|default)_(\w+_)?\d+")


def _spellings(regions: Iterable[list[str]]) -> dict[str, str]:
    return {
        spelling: f"{side}_{names[0]}"
        for names in regions
        for name in names
        for side, marks in _SIDES.items()
        for mark in marks
        for spelling in (mark + name, name + mark)
    }


# Stored heads hold these two, so a change to them keeps their sweeps from resuming.
DESIKAN_KILLIANY = _spellings(line.split() for line in _DESIKAN_KILLIANY.strip().splitlines())
REGIONAL_MAP = _spellings(entry.split() for entry in _REGIONAL_MAP.split(","))
GLASSER = [f"{side}_{name}" for side in "LR" for name in _GLASSER.split()]
_WHOLE_DEEP = _spellings([kind, *f"{a} {b}".split()] for kind, (_, a, b) in _DEEP.items())


def _words(label: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", label) if word.lower() not in _FILLERS]


def _squashed(label: str) -> str:
    return "".join(_words(label)).lower()


def _without_side(label: str) -> list[str]:
    words = _words(label)
    return [word for word in words if word.lower() not in _SIGNS] if stated_side(label) else words


def cased_key(label: str) -> str:
    """Return a name with its side first and plain separators, as "l_7Pl" for "7Pl_ROI-lh"."""
    return ("", "r_", "l_")[stated_side(label)] + "_".join(_without_side(label)) or label


def key(label: str, spellings: dict[str, str]) -> str:
    """Return what all spellings of a region's name have in common."""
    tidy = cased_key(label).lower()
    return spellings.get(_squashed(label)) or spellings.get(tidy.replace("_", ""), tidy)


def is_schaefer(label: str) -> bool:
    """Say whether a label names a parcel of the seven networks of Schaefer et al. 2018."""
    return bool(_SCHAEFER.fullmatch(cased_key(label).lower()))


def is_medial_wall(label: str) -> bool:
    """Say whether a label names the part of a cortical surface that is not cortex."""
    # The subcallosal gyrus and the pericallosal sulcus are cortex.
    pattern = "unknown|background|(?<!sub)(?<!peri)callos|medialwall"
    return bool(re.search(pattern, _squashed(label))) or "???" in label


def deep_structure(label: str) -> str | None:
    """Return the deep structure that a label names, such as "thalamus", or None."""
    if label.startswith("TM-"):  # the thalamic parcels of "tvb96"
        return "thalamus"
    if label in ("lHC", "rHC") or label.startswith("RM-HC"):  # the Regional Map's are on its cortex
        return None
    squashed = _squashed(label.removeprefix("BG-"))
    if whole := _WHOLE_DEEP.get(squashed):
        return whole[2:]
    # A small letter before capitals marks a part, as in "aTHA", or a side.
    first = re.sub(r"^[alpmr](?=[A-Z]{2})", "", [*_without_side(label), ""][0]).lower()
    for kind, (pattern, beginnings, _) in _DEEP.items():
        if re.search(pattern, squashed) or first in beginnings.split():
            return kind
    return None


def is_thalamus(label: str) -> bool:
    """Say whether a label names the thalamus or a part of it."""
    return deep_structure(label) == "thalamus"


def is_outside_cortex(label: str) -> bool:
    """Say whether a label names a deep structure, the cerebellum or the medial wall."""
    return bool(deep_structure(label)) or is_medial_wall(label)


def stated_side(label: str) -> int:
    """Return -1 if a word of a label says left, 1 if one says right, and otherwise 0."""
    return sum({_SIGNS.get(word.lower(), 0) for word in _words(label)})


def side(label: str) -> int:
    """Return `stated_side`, or else the side that is joined to a name, as in "lM1" or "Rthal"."""
    squashed = _squashed(label)
    known = DESIKAN_KILLIANY.get(squashed) or _WHOLE_DEEP.get(squashed)
    joined = re.match("(l|r|[Ll]eft|[Rr]ight)(?=[A-Z])|[LR](?=thal|hippo|amyg|accumb)", label)
    return stated_side(label) or _SIGNS.get((known or (joined[0] if joined else " "))[0].lower(), 0)


def pole(label: str) -> str | None:
    """Return "front", "back", "top" or "bottom" if a label names a region at that end."""
    name = DESIKAN_KILLIANY.get(_squashed(label), label)
    return next((end for end, pattern in _POLES.items() if re.search(pattern, name)), None)
