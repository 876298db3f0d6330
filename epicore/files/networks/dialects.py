"""From text to rows, past what NetworkX, R and people add to a list of edges."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from epicore.files.networks.edges import Options
from epicore.files.networks.names import as_word, role_of
from epicore.files.networks.neighbours import ADJACENCY
from epicore.files.tables.cells import COMMENT, Rows, from_text
from epicore.files.tables.numbers import is_number
from epicore.files.tables.text import doubt

HEAD = 20_000  # characters that show a dialect
TUPLE = re.compile(
    r"""(?<![^\s,;|"])(?:\w*+\(|\[)(?:[^()\[\]\n]|\((?:[^()\n]|\([^()\n]*\))*+\))*+[)\]]"""
)
REMARK = re.compile(r'(?m)(?<=[^\s#%])[ \t]+# (?!\d)[^"\n]*$')  # "Room # 5" has none
TAGGED = re.compile(r"(?m)^(?![#%] )\S[^\n,;\t]*[,;\t]#(?!N/A)\w")  # a cell such as #flu is a name
HIDE, SHOW = str.maketrans(", ", "\1\2"), str.maketrans("\1\2", ", ")
VALUE = r""": (?:np\.\w+\()?'?([^,}')]+)|"[^"]*"|'[^']*'|\{[^{}]*\}"""  # after a key, or skipped


def _tuples(text: str) -> str:
    """A grid's (0, 1) is one cell, so its commas and spaces are hidden until the text is split."""
    if not any("," in found for found in TUPLE.findall(text[:HEAD])):
        return text
    return TUPLE.sub(lambda found: found[0].translate(HIDE) if "," in found[0] else found[0], text)


def _adjacency(text: str) -> str:
    """NetworkX begins an adjacency list with three comments, and people write "ann: bo, cy"."""
    if re.fullmatch(r"(?:#.*\n)*+(?:[^\s:,]+ ?:(?: .*)?\n+){2,}+.*", text[:HEAD]):
        return f"{ADJACENCY}\n" + re.sub(r"(?m):(?= |$)|,", " ", text)
    stamp = re.match(r"#.*\n# GMT .*\n#.*", text[:HEAD])
    return f"{ADJACENCY}\n\n{text[stamp.end() :]}" if stamp else text


def _multiline(text: str) -> str:
    """NetworkX's "node count", and under it "neighbour {attributes}" for each of its edges."""
    if not (found := re.search(r"(?m)^[^\s,;]+([\s,;])\d+\n[^\s,;]+\1\{.*\}$", text[:HEAD])):
        return text
    lines, node = text.removeprefix(ADJACENCY).split("\n"), ""
    for n, line in enumerate(lines):
        if line.endswith("}"):
            lines[n] = node + line
        elif line and not COMMENT.match(line):
            node = line.rstrip("0123456789")
            lines[n] = f"{node}{node}{{}}" if line == f"{node}0" and found[1] in node else ""
    return "\n".join(lines)


def _attributes(text: str, name: str) -> str:
    """NetworkX ends each line with the edge's attributes, of which we keep the weight."""
    if not (found := re.search(r"(?m)^[^#%\n]*?\S([ ,;\t])\{('.*)?\}[ \t]*$", text[:HEAD])):
        return text
    values = re.compile(re.escape(repr(name)) + VALUE).findall

    def weight(data: re.Match[str]) -> str:
        closed = data[0].rstrip().endswith("}")
        return next(filter(None, values(data[0], 1)), "1") if closed else data[0]

    text = re.sub(r"\{['}].*", weight, text)
    if found[1] == " " and (
        spaced := re.search(r"(?m)^[^\s#%\"]+(?: +[^\s\"]+){2,} [\d.]+$", text[:HEAD])
    ):
        raise ValueError(f"names with spaces need another delimiter: {spaced[0][:80]!r}.")
    return text


def split(text: str, options: Options) -> Rows:
    """The rows of the text. Without `comments`, # and % begin a comment only before a space."""
    used, comments, name = [], options.comments, options.weight_name
    name = name if name != "weight" and f"{name!r}: " in text else "weight"
    attributes = partial(_attributes, name=name)
    for dialect in (_tuples, _adjacency, _multiline, attributes):
        before, text = text, dialect(text)
        used += [dialect] if text is not before else []
    whole = text
    if comments is not False and "#" in text and (" #" in text or "\t#" in text):
        text = REMARK.sub("", text)
    tagged = bool(TAGGED.search(text[:HEAD])) if comments is None else comments is False
    rows = from_text(text, re.compile(r"[#%](?![^\s#%])") if tagged else COMMENT)
    if comments is None and not tagged:
        _doubt_comments(rows)
    if comments is None and text is not whole and rows.delimiter != " ":
        _doubt_remarks(whole)
    if attributes in used:
        rows.comments.append(rows.delimiter.join(["source", "target", as_word(name)]))
    if _tuples in used:
        return replace(rows, words=np.array([x.translate(SHOW) for x in rows.words], dtype=object))
    return rows


def _doubt_remarks(text: str) -> None:
    """Where names may have spaces, what follows a # may be part of one, as in "Room # A"."""
    if cut := [x for x in text.split("\n") if re.match(r"[^#%]*[^\W\d] +# (?!\d)[^\"]*$", x)]:
        remedy = "Pass comments=False to keep it, or comments=True to confirm that."
        doubt("What follows a # is left out", len(cut), "line", repr(cut[0][:80]), remedy)


def _doubt_comments(rows: Rows) -> None:
    """Warn of comments that look like edges, as "#red ann" does among names."""
    widths, sample = set(rows.fields[:1000]) - {1}, rows.words[rows.cells[:1000]]
    numbered = all(map(is_number, sample[len(sample) // 2 :]))

    def is_like_an_edge(line: str) -> bool:
        cells = [cell.strip() for cell in line.split(rows.delimiter.strip(" ") or None)]
        if len(cells) not in widths or {"source", "target"} <= set(map(role_of, cells)):
            return False
        # Among numbers, "#1 2" is an edge that somebody took out.
        tagged = cells[1][:1] == "#" or (is_number(cells[1]) and not is_number(cells[0][1:]))
        return tagged or not numbered

    found = {n: x for n, x in rows.remarks.items() if re.match(r"[#%][^\s#%,;]", x)}
    if like := [f"{x!r} on line {n}" for n, x in found.items() if is_like_an_edge(x)]:
        remedy = "Pass comments=False to read them as edges, or comments=True to confirm that."
        doubt("Left out as comments", len(like), "line", like[0], remedy)
