"""Which electrodes carry which currents."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.checks import check_number
from tvb_ext_rhythms._utils.electrode_names import EARS, electrode_key, lookalikes, stated_reference
from tvb_ext_rhythms._utils.text import listing

Size = tuple[float, float] | None

_LONGEST_SIDE = 150.0  # mm: a flat pad any longer no longer maps onto a head


def find_electrode(name: str, known: Iterable[str]) -> str:
    """Return the spelling in `known` of an electrode's name, as any EEG file has it."""
    if not isinstance(name, str):
        raise TypeError(f"An electrode is given by its name, such as 'Cz', got {name!r}.")
    names = list(known)
    if name in names:
        return str(name)
    key = electrode_key(name)
    if len(same := [candidate for candidate in names if electrode_key(candidate) == key]) == 1:
        return same[0]
    if slips := same or lookalikes(name, names):
        hint = f"Did you mean {' or '.join(map(repr, slips))}?"
    elif key in EARS and "TP9" in names:
        hint = "The ear lobes are not on this head's scalp."
    else:
        hint = f"Choose from {listing(names)}." if names else "This head has no electrodes."
    raise ValueError(f"Unknown electrode {name!r}. {hint}")


def find_electrodes(names: str | Iterable[str], known: Iterable[str]) -> list[str]:
    """Return `find_electrode` of each name in a list, or in a string with commas between."""
    given, options = names.split(",") if isinstance(names, str) else list(names), list(known)
    if not given:
        raise ValueError("Name at least one electrode.")
    own = [name for name in given if isinstance(name, str) and name not in options]
    if len(references := {*map(stated_reference, own)} - {None, *EARS, "m1", "m2"}) > 1:
        raise ValueError(
            f"{listing(own, 3)} are bipolar channels, with {len(references)} references. Name "
            "single electrodes, and take differences afterwards with mne.set_bipolar_reference."
        )
    found = [find_electrode(name, options) for name in given]
    for position, name in enumerate(found):
        if (first := found.index(name)) != position:
            raise ValueError(
                f"{given[first]!r} and {given[position]!r} are the same electrode, so they "
                "overlap. Give it once."
            )
    return found


@picklable
class Montage(Mapping[str, float]):
    """The currents and sizes of stimulating electrodes.

    It reads like a dict of currents. Wherever a montage is asked for, a plain dict stands for
    point electrodes.

    Parameters
    ----------
    currents : dict
        The current (mA) that enters the head at each electrode: positive at an anode. They must
        sum to zero. With a sine wave these are amplitudes, half the peak-to-peak value.
    size : (float, float) or dict, optional
        Width and height (mm) of rectangular pads: one size for all, or one for each electrode
        that is a pad. The width lies horizontally, or from ear to ear on top of the head.
        The default is points.

    Examples
    --------
    >>> Montage({"PO9": 1.12, "PO10": -1.12}, size=(70, 50))
    <Montage | PO9 +1.12 mA (70 x 50 mm), PO10 -1.12 mA (70 x 50 mm)>
    """

    def __init__(
        self, currents: Mapping[str, float], size: Size | Mapping[str, Size] = None
    ) -> None:
        if not isinstance(currents, Mapping):
            raise TypeError(
                "A montage gives the current (mA) of each electrode, as in "
                f"{{'C3': 1, 'Fp2': -1}}, got {currents!r}."
            )
        if len(currents) < 2:
            raise ValueError(
                f"A montage needs two electrodes or more, got {len(currents)}. "
                "Add one that takes the current back."
            )
        self._currents = {
            name: check_number(f"The current at {name}", current)
            for name, current in currents.items()
        }
        total = sum(self.values())
        if abs(total) > 1e-6 * sum(map(abs, self.values())):
            raise ValueError(
                f"The currents must sum to zero, but they sum to {total:+.6g} mA. "
                "What enters at the anodes (+) leaves at the cathodes (-)."
            )
        if size is None and isinstance(currents, Montage):
            size = currents.sizes
        sizes = size if isinstance(size, Mapping) else dict.fromkeys(self, size)
        self.sizes: dict[str, Size] = dict.fromkeys(self) | {
            find_electrode(name, self): check_size(value) for name, value in sizes.items()
        }

    def __getitem__(self, name: str) -> float:
        return self._currents[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._currents)

    def __len__(self) -> int:
        return len(self._currents)

    def __eq__(self, other: object) -> bool:
        sizes = other.sizes if isinstance(other, Montage) else dict.fromkeys(self)
        return super().__eq__(other) is True and self.sizes == sizes

    def __repr__(self) -> str:
        parts = [
            f"{name} {self[name]:+.3g} mA" + (f" ({size[0]:g} x {size[1]:g} mm)" if size else "")
            for name, size in self.sizes.items()
        ]
        return f"<Montage | {', '.join(parts)}>"


def check_size(size: Any) -> Size:
    """Return a pad's width and height (mm), or `None` for a point."""
    if size is None:
        return None
    if isinstance(size, str) or not hasattr(size, "__len__") or len(size) != 2:
        raise TypeError(f"size must be a pad's (width, height) in mm, or None, got {size!r}.")
    width, height = (check_number("A pad's side", side, above=0) for side in size)
    if max(width, height) < 10 or max(width, height) > _LONGEST_SIDE:
        raise ValueError(
            f"size is in mm, with a longer side of 10 to {_LONGEST_SIDE:g}, got {size!r}. "
            "A pad of 7 x 5 cm is (70, 50); leave size out for a smaller electrode."
        )
    return width, height
