"""The names of EEG electrodes, as files spell them: "EEG FP1-REF", "Fc5.", "C3:M2", "T8/T4"."""

import re
from collections.abc import Iterable

EARS = ("a1", "a2")
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_ROWS = "n|fp|afp?|aff?|f|ff[ct]|f[ct]|fcc|ftt|[ct]|ccp|ttp|[ct]p|[ct]pp|p|ppo|po|poo|o|oi|i|a|m|cb"
_SITE = rf"(?:{_ROWS})(?:z|\d\d?h?)"
_REFERENCE = rf"{_SITE}|a1\+?a2|m1\+?m2|ref\d*|gnd|le|re|lm|avg?|ar|car|cms|org"
_CHANNEL = re.compile(rf"(?:(?:eeg|pol)[-_: ]*)?(.+?)(?:\s*[-_: ]\s*({_REFERENCE}))?[. ]*")


def electrode_key(name: str) -> str:
    """Return what the spellings of an electrode's name share."""
    site = _parts(name)[0]
    first = site.partition("/")[0]
    site = first if re.fullmatch(_SITE, first) else site
    return _OLD_NAMES.get(site, site)


def stated_reference(name: str) -> str | None:
    """Return the key of the electrode that a channel's name gives as its reference, if any."""
    reference = _parts(name)[1] or ""
    if re.fullmatch(r"le|lm|re|a1\+?a2|m1\+?m2", reference):  # linked ears or mastoids
        return EARS[0]
    return _OLD_NAMES.get(reference, reference) if re.fullmatch(_SITE, reference) else None


def _parts(name: str) -> tuple[str, str | None]:
    found = _CHANNEL.fullmatch(lower := name.strip().lower())
    return (found[1], found[2]) if found else (lower, None)


def are_sites(names: list[str]) -> bool:
    """Say whether names are mostly those of a cap's electrodes, with some on the midline."""
    sites = [key for key in map(electrode_key, names) if re.fullmatch(_SITE, key)]
    scalp_only = any(key.endswith("z") or key.startswith(("o", "fp")) for key in sites)
    return 2 * len(sites) > len(names) and scalp_only


def lookalikes(name: str, known: Iterable[str]) -> list[str]:
    """Return the known electrodes of which a name is a mere slip, such as "P03" for "PO3"."""
    return [candidate for candidate in known if _look(candidate) == _look(name)]


def _look(name: str) -> str:
    plain = re.sub(r"[\W_]", "", electrode_key(name))
    plain = re.sub(r"(?<!\d)0", "o", plain).replace("l", "1")
    return re.sub(r"([2-9z])\1", r"\1", plain)  # but F11 is a site of some caps
