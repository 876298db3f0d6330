"""Our Markdown, and users' text in it, as LaTeX that needs no package but amsmath."""

import html
import re
import unicodedata

SPECIAL = {each: rf"\{each}" for each in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "[": "{[}",  # after \\ it would open an option
    "*": "{*}",
}
SIGNS = {"<": "<", ">": ">", "|": "|", "−": "-", "→": r"\to", "≤": r"\le", "≥": r"\ge"}
SIGNS |= {"≈": r"\approx", "∞": r"\infty", "ο": "o", "ς": r"\varsigma"}
SIGNS |= {low: f"_{digit}" for digit, low in enumerate("₀₁₂₃₄₅₆₇₈₉")}
SIGNS |= {
    letter: "\\" + name if letter.islower() else "\\" + name.capitalize()
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
}
# `text.escape` leaves none of these marks in a user's words.
MARKED = re.compile(r"(?s)(\$\$.*?\$\$|\$.*?\$|\*\*.*?\*\*|\*.*?\*|`.*?`)")
COMMANDS = {"**": "textbf", "*": "emph", "`": "texttt"}


class Typeset(str):
    """LaTeX for a manuscript, which a notebook shows typeset. `markdown` is what it shows."""

    markdown: str

    @classmethod
    def of(cls, markdown: str) -> "Typeset":
        blocks = markdown.split("\n\n")
        made = cls("\n".join(_table(x) if x.startswith("| ") else _marked(x) for x in blocks))
        made.markdown = markdown
        return made

    def _repr_markdown_(self) -> str:
        return self.markdown

    def __repr__(self) -> str:
        return "<LaTeX: print it to see the source>"


def escape(text: str) -> str:
    """Text as LaTeX that shows exactly it."""
    parts = (f"${SIGNS[each]}$" if each in SIGNS else SPECIAL.get(each, each) for each in text)
    return "".join(parts).replace("--", "-{}-")


def math_number(shown: str) -> str:
    """A formatted number, such as 1.5e-05 or 1,200 or 31%, in LaTeX's mathematics."""
    shown = shown.replace(",", "{,}").replace("%", r"\%").replace("_", r"\,")
    return re.sub(r"(?i)e([-+]\d+)", lambda found: rf"\times10^{{{int(found[1])}}}", shown)


def _marked(markdown: str) -> str:
    parts = MARKED.split(markdown.replace("<span>&#36;</span>", "&#36;"))
    for k, part in enumerate(parts):
        mark = next((each for each in ("$$", "$", *COMMANDS) if part.startswith(each)), "")
        inner = part[len(mark) : len(part) - len(mark)]
        if mark == "$$":
            parts[k] = rf"\begin{{equation}}{inner}\end{{equation}}"
        elif mark != "$":
            words = escape(html.unescape(inner))
            parts[k] = rf"\{COMMANDS[mark]}{{{words}}}" if mark else words
    return "".join(parts)


def _table(markdown: str) -> str:
    header, _, *rows = [line[2:-2].split(" | ") for line in markdown.splitlines()]
    lines = [" & ".join(map(_marked, row)) + r" \\" for row in [header, *rows]]
    opening = rf"\begin{{tabular}}{{{'l' * len(header)}}}"
    body = [r"\hline", lines[0], r"\hline", *lines[1:], r"\hline"]
    return "\n".join([opening, *body, r"\end{tabular}"])
