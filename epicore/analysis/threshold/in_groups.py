"""What the next-generation matrix needs of a layer of groups."""

import numpy as np
from scipy import sparse

from epicore.networks.meetings import Meetings, by_size


def pairs_of(layer: Meetings) -> sparse.csr_array:
    """Entry [j, i] says that j reaches i. A larger group needs two infected, so adds nothing."""
    (pairs,) = np.nonzero(layer.sizes == 2)
    ends = layer.members[layer.first_member[pairs] + np.arange(2)[:, None]]
    weights = np.ones(len(pairs)) if layer.weights is None else layer.weights[pairs]
    edges = sparse.csr_array((weights, tuple(ends)), shape=(len(layer), len(layer)))
    return edges if layer.directed else sparse.csr_array(edges + edges.T)


def chance_in(layer: Meetings, chance: np.ndarray, sending: np.ndarray) -> np.ndarray:
    """The chance, by node, that a contact succeeds in some group whose other members all send."""
    failing, receivers = np.zeros(len(layer)), slice(layer.directed, None)
    for meetings, members in by_size(layer.first_member, layer.members):
        padded = np.pad(sending[members], ((0, 0), (1, 1)), constant_values=1)
        others = padded.cumprod(axis=1)[:, :-2] * padded[:, ::-1].cumprod(axis=1)[:, ::-1][:, 2:]
        tries = chance[members] * others
        tries *= 1 if layer.weights is None else layer.weights[meetings, None]
        with np.errstate(divide="ignore"):
            np.add.at(failing, members[:, receivers], np.log1p(-tries[:, receivers].clip(max=1)))
    return -np.expm1(failing)
