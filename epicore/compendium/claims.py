"""A paper's claims, our own questions, and the verdicts on them, as tables and as counts."""

from collections.abc import Iterable, Mapping
from typing import Any

from epicore.compendium.verdicts import VERDICTS
from epicore.text import counted, escape, table, typeset

Claim = Mapping[str, Any]

SOURCES = ("paper", "ours")  # who makes a claim; one stored without a source is the paper's
MISPRINT = "misprint"
# Nothing is reproduced where the question is ours, so its verdict is shown in other words.
OUR_WORDS = {"reproduced": "holds", "differs": "fails", "undecided": "undecided"}
# Inline styles, as JupyterLab does not load our style sheet. The signs are for grey print.
MARKS = {
    "reproduced": ("✓", "#d5f0e3"),
    "differs": ("✗", "#fde0cf"),
    "undecided": ("?", "#e6e6e6"),
}


def made_by(source: str, claims: Iterable[Claim]) -> list[Claim]:
    """Those that are scored, which misprints are not."""
    scored = (claim for claim in claims if claim["verdict"] != MISPRINT)
    return [claim for claim in scored if claim.get("source", "paper") == source]


def claims_table(claims: Iterable[Claim]) -> str:
    """A table for each source that has claims, under its count."""
    claims, parts = list(claims), []
    for source, lead in zip(SOURCES, ("From the paper, ", ""), strict=True):
        if some := made_by(source, claims):
            rows = table(["Verdict", "Claim", "Test", "Measured"], map(_row, some))
            parts += [f"**{lead}{tally(some)}.**", rows]
    if slips := [claim for claim in claims if claim["verdict"] == MISPRINT]:
        cells = [[typeset(each[key]) for key in ("claim", "test", "measured")] for each in slips]
        lead = f"**{counted(len(slips), 'misprint')}, not scored.**"
        parts += [lead, table(["Printed", "Our reading", "Evidence"], cells)]
    return "\n\n".join(parts)


def summary(claims: Iterable[Claim]) -> str:
    """The count, and a line for each statement of the paper that is not reproduced."""
    claims = list(claims)
    slips = sum(claim["verdict"] == MISPRINT for claim in claims)
    lead = f"We tried {tally(claims)}."
    lead += f" We list {counted(slips, 'misprint')} apart." if slips else ""
    others = [claim for claim in made_by("paper", claims) if claim["verdict"] != "reproduced"]
    lines = [f"- *{each['verdict'].capitalize()}:* {typeset(each['claim'])}" for each in others]
    return "\n".join([lead, "", *lines])


def _row(claim: Claim) -> list[str]:
    verdict = claim["verdict"]
    sign, colour = MARKS[verdict]
    word = OUR_WORDS[verdict] if claim.get("source") == "ours" else verdict
    style = f"background-color: {colour}; color: #111; padding: 2px 6px; white-space: nowrap"
    figure = f" (Figure {escape(claim['figure'])})" if claim["figure"] else ""
    remark = f"<br><em>{typeset(claim['remark'])}</em>" if claim.get("remark") else ""
    return [
        f'<span class="verdict" style="{style}">{sign} **{word}**</span>',
        typeset(claim["claim"]) + figure,
        typeset(claim["test"]),
        typeset(claim["measured"]) + remark,
    ]


def count(claims: Iterable[Claim]) -> dict[str, int]:
    verdicts = [claim["verdict"] for claim in claims]
    return {verdict: verdicts.count(verdict) for verdict in VERDICTS.values()}


def tally(claims: Iterable[Claim]) -> str:
    """As in "5 claims: 3 reproduced, 1 differs, 1 undecided", and ours apart."""
    claims, sentences = list(claims), []
    if theirs := made_by("paper", claims):
        yes, no, undecided = count(theirs).values()
        sentences.append(
            f"{counted(len(theirs), 'claim')}: {yes} reproduced, "
            f"{no} differ{'s' * (no == 1)}, {undecided} undecided"
        )
    if ours := made_by("ours", claims):
        yes, no, undecided = count(ours).values()
        sentences.append(
            f"{counted(len(ours), 'question')} of our own: {yes} hold{'s' * (yes == 1)}, "
            f"{no} fail{'s' * (no == 1)}, {undecided} undecided"
        )
    return ". ".join(sentences) or "No claims"


def departure(changed: Mapping[str, Any]) -> str:
    """A line of Markdown on how a run departs from the default values; empty if it does not."""
    values = escape(", ".join(f"{name} = {value}" for name, value in changed.items()))
    words = "The figures and numbers are its own, but the commentary describes the default run."
    return f"**This run has {values}.** {words}" if changed else ""
