"""GraphML, GEXF and GML: the formats that nest."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from xml.parsers import expat

from epicore.files.networks.edges import DIRECTIONS, MAX_DEPTH, Builder, Edges, Options, attribute
from epicore.files.tables.text import damaged, doubt

PIECE = 2**13  # characters of XML at a time: few enough elements not to wake the collector
PARENTS = {"node": ("graph", "nodes"), "edge": ("graph", "edges"), "key": ("graphml",)}
OTHER_WEIGHT = "Pass weight=False to use none, or name another attribute."
GML_NUMBER = re.compile(r"(?i)[-+]?((\d++\.?\d*+|\.\d+)(e[-+]?\d+)?|inf|nan)")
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
    later = []  # the weights that follow an edge's first, in a dynamic graph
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
            builder.edge(element.line, source, target, weight, element.directed)
            builder.layers.append(attribute(data, "layer") or usual_layer or given.get("kind"))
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
                    later.append(f"{value!r} on line {element.line}")
        elif tag == "node":
            builder.node(element.line, given.get("id"), given.get("label"))
            if name := attribute(element.data, "name") or attribute(element.data, "label"):
                names[given["id"].strip()] = name
        elif tag == "hyperedge":
            raise damaged(element.line, "a hyperedge; only edges between two nodes can be read.")
        elif tag == "graph" and parent.parent is None and (graphs := graphs + 1) > 1:
            raise damaged(element.line, "a second graph; save each in a file of its own.")
    if later:
        doubt("Left out after an edge's first", len(later), "weight", later[0], OTHER_WEIGHT)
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
    builder, weighs, guess = Builder(options), options.weight_name, options.weight is None
    stack: list[tuple[str, int, dict[str, str]]] = [("", 0, {})]
    line, key, graphs, directed, capitals = 1, None, 0, False, False
    earlier = []  # the weights that stand before an edge's last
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
                weight = values.get(weighs, values.get(weighs.lower()))
                if weight is None and guess and GML_NUMBER.fullmatch(values.get("value", "")):
                    weight = builder.valued(values["value"], f"on line {opened}")
                builder.edge(opened, values.get("source"), values.get("target"), weight, False)
                builder.layers.append(values.get("layer"))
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
                guessed = guess and key == "value" and "weight" not in values
                if kind == "edge" and (key == weighs.lower() or guessed):
                    earlier.append(f"{values[spelt]!r} in the edge on line {stack[-1][1]}")
            values[spelt], key = value, None
            line += token.count("\n")
    if len(stack) > 1:
        raise damaged(stack[-1][1], f"this {stack[-1][0]} is never closed: is the file cut short?")
    if earlier:
        doubt("Left out before an edge's last", len(earlier), "weight", earlier[0], OTHER_WEIGHT)
    return replace(builder.finish("GML"), directed=directed)
