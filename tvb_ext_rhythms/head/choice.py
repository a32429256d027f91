"""The head that a connectome gets where the user names none."""

from tvb_ext_rhythms.head._atlas import Network, labels_and_cortical
from tvb_ext_rhythms.head._default import check_head, default_head
from tvb_ext_rhythms.head._fsaverage import fsaverage
from tvb_ext_rhythms.head._head import Head
from tvb_ext_rhythms.head._named_atlases import count_known


def head_for(network: Network | None) -> Head:
    """Return `default_head()` for TVB's Regional Map or no network, and otherwise `fsaverage()`."""
    if network is None:
        return default_head()
    counts = count_known(labels_and_cortical(network)[0])
    return default_head() if 0 < counts["regional_map"] == max(counts.values()) else fsaverage()


def chosen_head(head: Head | None, network: Network | None) -> Head:
    """Return `head`, or for `None` the one that fits a network."""
    return head_for(network) if head is None else check_head(head)
