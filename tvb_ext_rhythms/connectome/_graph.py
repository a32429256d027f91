"""A connectome as a NetworkX graph."""

import networkx as nx
import numpy as np
import xarray as xr
from tvb.datatypes.connectivity import Connectivity

from tvb_ext_rhythms.connectome._build import copy


def to_networkx(connectivity: Connectivity) -> nx.Graph:
    """Return the connectome as a graph whose nodes are the region labels.

    Parameters
    ----------
    connectivity : Connectivity

    Returns
    -------
    networkx.Graph or networkx.DiGraph
        Directed, from source to target, unless the weights are symmetric. Each edge has a
        ``weight`` and a ``length`` (mm). Self-connections are kept.
    """
    source = copy(connectivity)
    labels = source.region_labels.tolist()
    graph = nx.Graph() if source.undirected else nx.DiGraph()
    graph.add_nodes_from(labels)
    for i, j in np.argwhere(np.tril(source.weights) if source.undirected else source.weights):
        weight, length = float(source.weights[i, j]), float(source.tract_lengths[i, j])
        graph.add_edge(labels[j], labels[i], weight=weight, length=length)
    return graph


def graph_measures(connectivity: Connectivity) -> xr.Dataset:
    """Return four measures of how central each region is, computed by NetworkX.

    As in NetworkX, a self-connection counts twice in `degree` and `strength`, and in a directed
    graph both add inputs and outputs. For other measures, use `to_networkx`.

    Parameters
    ----------
    connectivity : Connectivity

    Returns
    -------
    xarray.Dataset
        By region: `degree`, the connections per other region; `strength`, the sum of their
        weights; `betweenness`, the share of shortest paths (in hops) that pass through it; and
        `path_length`, the mean hops to the regions that it reaches, the 0 to itself included.
    """
    graph = to_networkx(connectivity)
    hops = nx.all_pairs_shortest_path_length(graph)
    measures = {
        "degree": ("Degree centrality", nx.degree_centrality(graph)),
        "strength": ("Weighted degree", dict(graph.degree(weight="weight"))),
        "betweenness": ("Betweenness centrality", nx.betweenness_centrality(graph)),
        "path_length": ("Mean hops", {node: np.mean(list(to.values())) for node, to in hops}),
    }
    return xr.Dataset(
        {
            name: ("region", [float(values[node]) for node in graph], {"long_name": long_name})
            for name, (long_name, values) in measures.items()
        },
        coords={"region": list(graph)},
    )
