"""GraphML, GEXF, GML and node-link JSON: the formats that nest."""

import html
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any
from xml.parsers import expat

from epicore.files.networks.edges import DIRECTIONS, Builder, Edges, Options, attribute
from epicore.files.source import damaged

MAX_DEPTH = 100
PIECE = 2**13  # characters of XML at a time: few enough elements not to wake the collector
PARENTS = {"node": ("graph", "nodes"), "edge": ("graph", "edges"), "key": ("graphml",)}
TWO_WEIGHTS = "this edge has several weights. Pass weight=False, or name another attribute."
NAMING = ("id", "name", "key", "node", "label")  # the fields by which JSON's links may call a node
GML_PADDED = re.compile(r"[+0]\d{1,18}")
GML_SINGLE = {"graph": ("directed",), "node": ("id",), "edge": ("source", "target")}
GML_TOKEN = re.compile(r'"[^"]*"|[\[\]"\n]|#.*|[^\s\[\]"]+')


@dataclass(slots=True)
class Element:
    tag: str
    line: int
    attributes: dict[str, str]
    parent: "Element | None"
    directed: bool  # what it says of its edges, or else the nearest around it that says so
    text: str
    data: dict[str, str]  # what its children say about it


def read_xml(text: str, options: Options) -> Edges:
    """GraphML or GEXF, of any version."""
    builder, graphs, weighs = Builder(options), 0, options.weight_name
    titles: dict[tuple[str, str], str] = {}  # of the attributes, by their scope and id
    names: dict[str, str] = {}
    defaults: dict[str, str] = {}  # of every attribute that edges may have, or ""
    usual_weight = usual_layer = None
    for element in _elements(text):
        tag, given, parent = element.tag, element.attributes, element.parent
        if parent is None:
            if tag not in ("graphml", "gexf"):
                raise ValueError(f"this XML is <{tag}>, neither GraphML nor GEXF.")
        elif tag in PARENTS and parent.tag not in PARENTS[tag]:
            continue  # another program's element, within some data
        elif tag == "edge":
            source, target, data = given.get("source"), given.get("target"), element.data
            weight = given.get(weighs) or attribute(data, weighs) or usual_weight or None
            layer = attribute(data, "layer") or usual_layer or given.get("kind")
            builder.edge(element.line, (source, target), weight, element.directed, layer)
        elif tag in ("key", "attribute"):
            title = given.get("attr.name") or given.get("title") or given.get("id", "")
            scope = given.get("for") or parent.attributes.get("class", "all")
            for each in ("node", "edge") if scope == "all" else (scope,):
                titles[each, given.get("id", "")] = title
            if scope in ("edge", "all"):  # NetworkX has a key for each type of value
                defaults[title] = element.data.get("default", "").strip() or defaults.get(title, "")
                usual_weight, usual_layer = (attribute(defaults, x) for x in (weighs, "layer"))
        elif tag == "default":
            parent.data["default"] = element.text
        elif tag in ("data", "attvalue", "NodeLabel"):
            while parent.parent and parent.tag not in ("node", "edge", "graph", "port"):
                parent = parent.parent
            key = given.get("key") or given.get("for") or given.get("id") or "label"
            if value := given.get("value", element.text).strip():
                title = titles.get((parent.tag, key), key)
                changed = parent.data.setdefault(title, value) != value
                if changed and (parent.tag, title.lower()) == ("edge", weighs.lower()):
                    raise damaged(element.line, TWO_WEIGHTS)
        elif tag == "node":
            builder.node(element.line, given.get("id"), given.get("label"))
            if name := attribute(element.data, "name") or attribute(element.data, "label"):
                names[given["id"].strip()] = name
        elif tag == "hyperedge":
            raise damaged(element.line, "a hyperedge; only edges between two nodes can be read.")
        elif tag == "graph" and parent.parent is None and (graphs := graphs + 1) > 1:
            raise damaged(element.line, "a second graph; save each in a file of its own.")
    # GraphML's ids are the labels, unless they are serial numbers, as igraph and yEd write them.
    if tag == "graphml" and all(re.fullmatch(r"(n?\d+(::)?)+", key) for key in builder.names):
        builder.names |= names
    return builder.finish({"graphml": "GraphML", "gexf": "GEXF"}[tag])


def _elements(text: str) -> Iterator[Element]:
    """Each element as it closes. NetworkX holds the whole tree, and gives no line numbers."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack: list[Element] = []
    closed: list[Element] = []
    start = len(text) - len(text.lstrip())  # XML allows nothing before its declaration
    skipped = text.count("\n", 0, start)

    def begin(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if len(stack) >= MAX_DEPTH:
            raise damaged(line, f"elements nest deeper than the limit of {MAX_DEPTH}.")
        parent = stack[-1] if stack else None
        directed = parent is not None and parent.directed
        for name in ("defaultedgetype", "edgedefault", "type", "directed"):
            if name in attributes:
                directed = DIRECTIONS.get(attributes[name].strip().lower(), directed)
        stack.append(Element(tag.rpartition(":")[2], line, attributes, parent, directed, "", {}))

    def characters(more: str) -> None:
        element = stack[-1]
        if len(element.text) < 10_000:  # enough for a name, and no image is kept
            element.text += more

    def entity(*_: object) -> None:
        line = parser.CurrentLineNumber + skipped
        raise damaged(line, "XML entities are refused, since they can expand without limit.")

    parser.StartElementHandler, parser.CharacterDataHandler = begin, characters
    parser.EndElementHandler = lambda _: closed.append(stack.pop())
    parser.EntityDeclHandler = entity
    offset, step = start, PIECE
    try:
        while offset < len(text):
            parser.Parse(text[offset : offset + step], offset + step >= len(text))
            offset += step
            step = PIECE if closed else 2 * step  # expat rereads an open tag with every piece
            yield from closed
            closed.clear()
    except expat.ExpatError as error:
        why = expat.ErrorString(error.code)
        raise damaged(error.lineno + skipped, f"the XML is damaged or cut short ({why}).") from None


def read_gml(text: str, options: Options) -> Edges:
    """GML, with or without labels, and with repeated edges."""
    builder = Builder(options)
    weighs = ("weight", "value") if options.weight is None else (options.weight_name.lower(),)
    stack: list[tuple[str, int, dict[str, str]]] = [("", 0, {})]
    line, key, graphs, directed, capitals = 1, None, 0, False, False
    for match in GML_TOKEN.finditer(text):
        token = match[0]
        if token == "\n" or token[0] == "#":
            line += token == "\n"
        elif key is None and token == "]" and len(stack) > 1:
            kind, opened, values = stack.pop()
            if capitals:  # Source stands for source, unless it is another attribute beside that
                values = {name.lower(): x for name, x in reversed(values.items())} | values
            if kind == "graph" and len(stack) == 1:
                directed = DIRECTIONS.get(values.get("directed", "").lower(), False)
                if (graphs := graphs + 1) > 1:
                    raise damaged(opened, "a second graph; save each in a file of its own.")
            elif kind == "node" and len(stack) == 2:
                name = values.get("label") or values.get("name")
                builder.node(opened, values.get("id"), name, once=True)
            elif kind == "edge" and len(stack) == 2:
                ends = values.get("source"), values.get("target")
                weight = builder.weight_in(values, opened)
                builder.edge(opened, ends, weight, False, values.get("layer"))
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key, spelt = token.lower(), token
            capitals |= key != spelt
        elif key is None or token in ("]", '"'):
            raise damaged(line, f"the GML is damaged at {token[:40]!r}.")
        elif token == "[":
            if len(stack) > MAX_DEPTH:
                raise damaged(line, f"lists nest deeper than the limit of {MAX_DEPTH}.")
            stack.append((key, line, {}))
            key = None
        else:
            if "&" in (value := token.strip('"')):
                value = re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), value)
            if key in ("id", "source", "target", "directed") and GML_PADDED.fullmatch(token):
                value = str(int(token))  # unquoted, these are numbers: +1 and 01 are 1
            kind, _, values = stack[-1]
            # NetworkX writes a list as a repeated key, which matters only if that key is read.
            if values.get(spelt, value) != value and (key == spelt or key not in values):
                if key in GML_SINGLE.get(kind, ()) and len(stack) == 2 + (kind != "graph"):
                    raise damaged(line, f"this {kind} gives {key!r} twice: is a bracket missing?")
                if kind == "edge" and key in weighs:
                    raise damaged(line, TWO_WEIGHTS)
            values[spelt], key = value, None
            line += token.count("\n")
    if len(stack) > 1:
        raise damaged(stack[-1][1], f"this {stack[-1][0]} is never closed: is the file cut short?")
    return replace(builder.finish("GML"), directed=directed)


def read_json(text: str, options: Options) -> Edges:
    """Node-link JSON, as NetworkX, D3 and graphology write it."""
    try:
        whole = json.loads(text, object_pairs_hook=_once)
        if "incidences" in whole:
            line = "ec.networks.hyperedges(xgi.read_hif(path))"
            raise ValueError(f"this is the Hypergraph Interchange Format (HIF). Use {line}.")
        return _node_link(whole, Builder(options))
    except json.JSONDecodeError as error:
        raise damaged(error.lineno, f"the JSON is damaged or cut short ({error.msg}).") from None
    except (KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError('this JSON is not "nodes", and "links" from source to target.') from None


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object. Of a key that is given twice, `json` would keep the last without a word."""
    found = dict(pairs)
    if len(found) < len(pairs) and any(found[key] != value for key, value in pairs):
        raise ValueError(f"one object gives a key twice: {str(pairs)[:80]}.")
    return found


def _node_link(whole: dict[str, Any], builder: Builder) -> Edges:
    links = whole["links"] if whole.get("links") or "edges" not in whole else whole["edges"]
    if whole.get("edges") and whole["edges"] != links:
        raise ValueError('it has both "links" and "edges": keep one of them.')
    ends = [(_text(link["source"]), _text(link["target"])) for link in links]
    for key, label in zip(*_keys_and_labels(whole["nodes"], ends), strict=True):
        builder.node(0, key, label, once=True)
    said = str(whole.get("directed", (whole.get("options") or {}).get("type"))).lower()
    for pair, link in zip(ends, links, strict=True):
        data = link | link["attributes"] if type(link.get("attributes")) is dict else link
        one_way = link.get("directed", said == "mixed" and not link.get("undirected")) is True
        layer = None if (name := attribute(data, "layer")) is None else str(name)
        builder.edge(0, pair, builder.weight_in(data, 0), one_way, layer)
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
                raise ValueError(f"links may mean a node's {name!r} or its place: give each an id.")
            return keys, labels
    if placed and not any(type(node.get("id")) is int for node in nodes):
        return places, labels if fields else [str(node.get("name", "")) for node in nodes]
    return labels, labels
