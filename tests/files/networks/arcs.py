"""A layer as plain values, to compare with what a test wrote."""


def weights(layer):
    matrix, nodes = layer.adjacency(weighted=True).tocoo(), layer.nodes
    ends = zip(matrix.row, matrix.col, matrix.data, strict=True)
    return {(nodes[a], nodes[b]): weight for a, b, weight in ends}


def spelt(layer):
    """The layer as "a-b b-c:0.5 d": its edges (with > if directed), and then its lone nodes."""
    found, nodes = weights(layer), layer.nodes
    edges = [
        f"{a}{'>' if layer.directed else '-'}{b}" + f":{weight:g}" * int(weight != 1)
        for (a, b), weight in found.items()
        if layer.directed or nodes.index(a) < nodes.index(b)
    ]
    return " ".join(edges + [str(x) for x in nodes if not any(x in pair for pair in found)])


def snapshots(layer):
    """The meetings as "ab bc | | abc"."""
    steps = (" ".join(map("".join, layer.groups(t))) for t in range(layer.period))
    return " ".join(" | ".join(steps).split())
