"""Networks: layers of edges, of groups and in time, the multiplex, and seeded generators."""

from epicore.networks.generators import add_links, barabasi_albert, erdos_renyi, power_law
from epicore.networks.groups import hyperedges, simplicial_complex, triangles
from epicore.networks.layer import Layer
from epicore.networks.meetings import Meetings
from epicore.networks.multiplex import Multiplex
from epicore.networks.populations import contact_matrix
from epicore.networks.snapshots import activity_driven, temporal
from epicore.networks.structured import block_model, small_world, with_correlation, with_overlap

__all__ = [
    "Layer",
    "Meetings",
    "Multiplex",
    "activity_driven",
    "add_links",
    "barabasi_albert",
    "block_model",
    "contact_matrix",
    "erdos_renyi",
    "hyperedges",
    "power_law",
    "simplicial_complex",
    "small_world",
    "temporal",
    "triangles",
    "with_correlation",
    "with_overlap",
]
