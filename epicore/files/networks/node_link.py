"""Node-link JSON, as NetworkX, D3 and graphology write it."""

import json
from dataclasses import replace
from typing import Any

from epicore.files.networks.edges import DIRECTIONS, Builder, Edges, Options, attribute
from epicore.files.tables.text import damaged, doubt

NAMING = ("id", "name", "key", "node", "label")  # the fields by which links may call a node
SINGLE = ("nodes", "links", "edges", "directed", "id", "source", "target", "weight")


def read_json(text: str, options: Options) -> Edges:
    try:
        return _edges(json.loads(text, object_pairs_hook=_once), options)
    except json.JSONDecodeError as error:
        raise damaged(error.lineno, f"the JSON is damaged or cut short ({error.msg}).") from None
    except (KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError('this JSON is not "nodes", and "links" from source to target.') from None


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object. Of a key that is given twice, `json` would keep the last without a word."""
    found = dict(pairs)
    if len(found) < len(pairs):
        for key in [key for key, value in pairs if key in SINGLE and found[key] != value]:
            raise ValueError(f"one object gives {key!r} twice: {str(pairs)[:80]}.")
    return found


def _edges(whole: dict[str, Any], options: Options) -> Edges:
    builder = Builder(options)
    links = whole["links"] if whole.get("links") or "edges" not in whole else whole["edges"]
    if whole.get("edges") and whole["edges"] != links:
        raise ValueError('it has both "links" and "edges": keep one of them.')
    ends = [(_text(link["source"]), _text(link["target"])) for link in links]
    for key, label in zip(*_keys_and_labels(whole["nodes"], ends), strict=True):
        builder.node(0, key, label, once=True)
    said = str(whole.get("directed", (whole.get("options") or {}).get("type"))).lower()
    for (source, target), link in zip(ends, links, strict=True):
        data = link | link["attributes"] if type(link.get("attributes")) is dict else link
        weight = attribute(data, options.weight_name)
        if weight is None and options.weight is None and type(data.get("value")) in (int, float):
            weight = builder.valued(str(data["value"]), f"from {source!r} to {target!r}")
        one_way = link.get("directed", said == "mixed" and not link.get("undirected")) is True
        builder.edge(0, source, target, None if weight is None else str(weight), one_way)
        builder.layers.append(None if (name := attribute(data, "layer")) is None else str(name))
    edges = builder.finish("node-link JSON")
    by_link = said == "mixed" or (said not in DIRECTIONS and edges.directed.any())
    return edges if by_link else replace(edges, directed=DIRECTIONS.get(said))


def _text(value: Any) -> str:
    """JSON has no tuples, and D3 puts the whole node in place of a link's end."""

    def plain(part: Any) -> Any:
        return tuple(map(plain, part)) if isinstance(part, list) else part

    if isinstance(value, dict):
        value = value[next(filter(value.__contains__, NAMING), "index")]
    return str(plain(value))


def _keys_and_labels(nodes: list[Any], ends: list[tuple[str, str]]) -> tuple[list[str], list[str]]:
    """What the links call each node, which is a field of it or else its place, and its label."""
    used, places = {end for pair in ends for end in pair}, list(map(str, range(len(nodes))))
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    fields = {x: [_text(n[x]) for n in nodes] for x in NAMING if all(x in n for n in nodes)}
    labels, placed = next(iter(fields.values()), places), used <= set(places)
    for name, keys in fields.items():
        if used and used <= set(keys):
            if placed and name != "id" and keys != places:
                what = f"Links are matched to the nodes' {name!r}, and not to their places"
                doubt(what, len(ends), "link", repr(ends[0]), "Give each node an id to settle it.")
            return keys, labels
    numbered = any(type(node.get("id")) is int for node in nodes)  # so an end is not among them
    if placed and not numbered:
        return places, labels if fields else [str(node.get("name", "")) for node in nodes]
    return labels, labels
