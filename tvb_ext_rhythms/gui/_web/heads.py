"""The choice of a head and its atlas, which the forms of pads, coil, EEG and MEG share."""

from typing import Any

from tvb_ext_rhythms import head
from tvb_ext_rhythms.gui._web.fields import Menu
from tvb_ext_rhythms.gui._web.mistakes import about
from tvb_ext_rhythms.gui._web.own_connectome import has_no_positions
from tvb_ext_rhythms.head.choice import head_for

BY_LABELS, TVB_CORTEX, BY_CENTRES = "by_labels", "tvb_cortex", "by_centres"
# What projects store -> what the menu shows. The keys between are those of `head.fsaverage`.
ATLASES = {
    BY_LABELS: "Found from the regions' labels",
    "desikan_killiany": "Desikan-Killiany",
    **{f"schaefer_{size}": f"Schaefer {size}" for size in (100, 200, 300, 400, 1000)},
    "glasser_360": "Glasser",
    BY_CENTRES: "Nearest centre (rough)",
    TVB_CORTEX: "TVB's cortex (Regional Map)",
}


def atlas_menu() -> Menu:
    """Return the trait. Version 0.1 had TVB's cortex alone, so its runs stay with that."""
    return Menu(
        ATLASES,
        formerly=TVB_CORTEX,
        label="Atlas",
        doc="Where the regions lie on the cortex of the average head, fsaverage. Schaefer's and "
        "Glasser's atlases are downloaded once. 'Nearest centre' needs centres in MNI space.",
    )


def head_with(atlas: str, connectivity: Any, tissues: int = 5) -> head.Head:
    """Return the head of an entry of `ATLASES`, or refuse regions that it cannot place."""
    with about("atlas"):
        if atlas == BY_LABELS and head_for(connectivity) is head.default_head():
            atlas = TVB_CORTEX
        if atlas == TVB_CORTEX:
            chosen = head.default_head()
        elif atlas == BY_CENTRES:
            if has_no_positions(connectivity):
                raise ValueError("These regions have no positions. Upload them with their Centres.")
            chosen = head.fsaverage(tissues=tissues).with_centres(connectivity)
        else:
            chosen = head.fsaverage(None if atlas == BY_LABELS else atlas, tissues=tissues)
        chosen.centres(connectivity)  # which places every region, and solves nothing
    return chosen
