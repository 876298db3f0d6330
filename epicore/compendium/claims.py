"""A paper's claims, our own questions, and the verdicts on them, as tables and as counts."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from epicore.compendium.verdicts import VERDICTS
from epicore.text import counted, escape, table, typeset

Claim = Mapping[str, Any]

SOURCES = ("paper", "ours")  # who makes a claim; one stored without a source is the paper's
# Nothing is reproduced where the question is ours, so its verdict is shown in other words.
OUR_WORDS = {"reproduced": "holds", "differs": "fails", "undecided": "undecided"}
# Inline styles, as JupyterLab does not load our style sheet. The signs are for grey print.
MARKS = {
    "reproduced": ("✓", "#d5f0e3"),
    "differs": ("✗", "#fde0cf"),
    "undecided": ("?", "#e6e6e6"),
}


def made_by(source: str, claims: Iterable[Claim]) -> list[Claim]:
    return [claim for claim in claims if claim.get("source", "paper") == source]


def claims_table(claims: Iterable[Claim]) -> str:
    """A table for each source that has claims, under its count."""
    claims, parts = list(claims), []
    for source, lead in zip(SOURCES, ("From the paper, ", ""), strict=True):
        if some := made_by(source, claims):
            rows = table(["Verdict", "Claim", "Test", "Measured"], map(_row, some))
            parts += [f"**{lead}{tally(some)}.**", rows]
    return "\n\n".join(parts)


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


def caveat(changed: Mapping[str, Any], claims: Collection[Claim]) -> str:
    """Markdown that says how a run departs from the notebook's values; empty if it does not."""
    notes = []
    if others := [f"{name} = {value}" for name, value in changed.items() if name != "quick"]:
        values = escape(", ".join(others))
        notes.append(
            f"**These are not the paper's parameters** ({values}), "
            "so the verdicts speak of this run and not of the paper."
            if made_by("paper", claims) or not claims
            else f"**This run has parameters of its own** ({values})."
        )
    if changed.get("quick"):
        notes.append("**This is a quick run,** on coarse grids: its verdicts are only a guide.")
    return " ".join(notes)
