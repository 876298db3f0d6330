"""Pajek and multinet's .mpx: the formats that list nodes and edges in headed sections."""

import csv
import re

from epicore.errors import unknown
from epicore.files.networks.edges import Builder, Edges, Options, check_size, parse_weight
from epicore.files.source import damaged, lines

PAJEK_TOKEN = re.compile(r'"((?:\\"(?!\s|$)|[^"])*)"|(\S+)')
# A relation is numbered as :1 "kin", 1: "kin" or 1 "kin".
PAJEK_RELATION = re.compile(r'(?::\s*|\s(?=\d+:|\d+\s+"))(\d+):?\s*(?:"(.*)")?')
PAJEK_EDGES = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
MPX_SECTION = re.compile(
    r"(?im)^[ \t]*#[ \t]*(TYPE|VERSION|LAYERS|ACTORS|VERTICES|NODES|EDGES|\w+ ATTRIBUTES)\b"
    r"[ \t]*(multi\w+|[\d.]+)?[ \t,]*$"
)


def read_pajek(text: str, options: Options) -> Edges:
    """A .net file, or one network of a .paj project. Each relation is a layer."""
    builder, text = Builder(options), _one_network(text, options.sheet)
    size, first_mode, section, relation = -1, 0, "", "0"
    cells, matrices = 0, []

    def vertex(word: str) -> str:
        if not (word.isdecimal() and 1 <= int(word) <= size):
            raise damaged(number, f"{word[:40]!r} is not a vertex from 1 to {size}.")
        return str(int(word))

    for number, line in enumerate(lines(text), 1):
        words = [a or b for a, b in PAJEK_TOKEN.findall(line)] if '"' in line else line.split()
        if not words or words[0].startswith(("%", "#")):
            continue
        if words[0].startswith("*"):
            section = words[0].lower()
            if section == "*vertices" and size < 0:
                if not words[1:] or not words[1].isdecimal():
                    raise damaged(number, "*Vertices must be followed by their number.")
                size = int(words[1])
                first_mode = int(words[2]) if words[2:] and words[2].isdecimal() else 0
                check_size(size, len(text), number)
            elif section in PAJEK_EDGES and size >= 0:
                named = PAJEK_RELATION.search(line)
                relation = named[1] if named else "0"
                if named and named[2]:
                    builder.layers[relation] = named[2]
                if section == "*matrix":
                    cells = 0
                    matrices.append([number, 0])
            elif size >= 0 and section in ("*partition", "*vector", "*permutation", "*cluster"):
                break
            elif section != "*network" or size >= 0:
                raise damaged(number, f"the section {words[0][:40]} is unknown or out of place.")
        elif section == "*vertices":
            if words[1:] and words[1].startswith('"') and line.count('"') % 2:
                raise damaged(number, "a quotation mark is never closed.")
            builder.node(number, vertex(words[0]), "".join(words[1:2]).replace('\\"', '"'))
        elif section == "*matrix":
            for word in words:
                row, column = divmod(cells, max(size - first_mode, 1))
                cells = matrices[-1][1] = cells + 1
                if parse_weight(word, number):
                    ends = vertex(str(row + 1)), vertex(str(first_mode + column + 1))
                    builder.edge(number, ends, word, not first_mode, relation)
        elif section in PAJEK_EDGES:
            own = words.pop(0)[:-1] if words[0].endswith(":") else relation
            directed = section.startswith("*arcs")
            if section.endswith("list"):
                first, *others = (vertex(word.lstrip("-")) for word in words)
                for other in others:
                    builder.edge(number, (first, other), None, directed, own)
            elif len(words) < 2:
                raise damaged(number, "an edge needs two vertices.")
            else:  # drawing options, such as "c Blue", may stand in the weight's place
                weight = words[2] if words[2:] and not (words[2].isalpha() and words[3:]) else None
                builder.edge(number, (vertex(words[0]), vertex(words[1])), weight, directed, own)
    for start, count in matrices:
        if count != (needed := (first_mode or size) * (size - first_mode)):
            raise damaged(start, f"this matrix has {count:,} cells, and should have {needed:,}.")
    for key in map(str, range(1, size + 1)):
        if key not in builder.names:
            builder.node(0, key)
    edges = builder.finish("Pajek")
    edges.honoured.discard("weight")  # its weights have no name
    return edges


def _one_network(text: str, sheet: str | None) -> str:
    """The network of that name or number, or else the only one, on the lines where it stood."""
    marks = list(re.finditer(r"(?i)\n[ \t]*\*network\b(.*)", "\n" + text))
    starts, names = [mark.start() for mark in marks], [mark[1].strip(' \t"') for mark in marks]
    if marks and re.search(r"(?i)\*(arcs|edges|matrix)", text[: starts[0]]):  # it has no name
        starts, names = [0, *starts], ["", *names]
    if len(names := [name or str(n + 1) for n, name in enumerate(names)]) < 2:
        return text
    known = {str(n + 1): n for n in range(len(names))}
    known |= {name: n for n, name in reversed(list(enumerate(names)))}  # the first of namesakes
    if sheet is None:
        raise ValueError(f"choose a network, as in sheet={names[0]!r}: {', '.join(names[:30])}.")
    if str(sheet) not in known:
        raise ValueError(unknown("network", sheet, names))
    start, end = [*starts, len(text)][known[str(sheet)] :][:2]
    return "\n" * text.count("\n", 0, start) + text[start:end]


def read_mpx(text: str, options: Options) -> Edges:
    """One layer of a multiplex, with all of its actors as nodes."""
    builder, section, multilayer = Builder(options), "EDGES", False
    directed: dict[str, bool] = {}
    attributes: list[list[str]] = []
    found: list[tuple[int, list[str]]] = []
    for number, line in enumerate(lines(text), 1):
        if heading := MPX_SECTION.match(line):
            section, line = heading[1].upper(), heading[2] or ""
        if not line.strip(", \t") or line.lstrip().startswith(("--", "#")):
            continue
        cells = next(csv.reader([line], skipinitialspace=True)) if '"' in line else line.split(",")
        row = [cell.strip() for cell in cells]
        if section == "TYPE":
            multilayer = row[0].lower() == "multilayer"
        elif section == "LAYERS" and not (multilayer and row[2:] and "DIRECTED" in row[2].upper()):
            directed[row[0]] = "DIRECTED" in map(str.upper, row[1:])
        elif section in ("ACTORS", "VERTICES", "NODES"):
            builder.node(number, row[0])
        elif section == "EDGE ATTRIBUTES" and len(row) > 1:
            attributes.append(row)
        elif section == "EDGES":
            if len(row) < 3 + multilayer or not all(row[: 3 + multilayer]):
                raise damaged(number, f"an edge needs two actors and a layer: {line[:80]!r}.")
            if multilayer and row[1] != row[3]:
                continue  # it joins two layers, and belongs to neither
            del row[1 : 1 + multilayer]
            builder.node(number, row[0])
            builder.node(number, row[1])
            found.append((number, row))
    builder.layers = {name: name for name in directed}
    for number, row in found:
        own = [each[-2].lower() for each in attributes if each[:-2] in ([], [row[2]])]
        weight = dict(zip(own, row[3:], strict=False)).get(options.weight_name.lower())
        builder.edge(number, row, weight, directed.get(row[2], False), row[2])
    return builder.finish("multinet's .mpx")
