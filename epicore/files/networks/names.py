"""What the name of a column says about it."""

import itertools
import re
from collections.abc import Sequence

from epicore.files.tables.cells import simple

ENDS = ("source", "target")
_NOUN = (
    "(node|vertex|person|user|actor|agent|individual|ind|student|participant|name|label|character"
    "|patient|animal|member|author|contact|employee|id|n|v)"
)
_FROM = "source|src|from|sender|ego|origin|infector|respondent|caller|von|quelle"
_TO = "target|tgt|trg|dst|dest|destination|to|receiver|recipient|alter|infectee|callee|nach|ziel"
ROLES = {
    "source": f"{_NOUN}*({_FROM}){_NOUN}*|{_NOUN}+(1|a|i|u)(id|name)?|(first|start){_NOUN}|i|u",
    "target": f"{_NOUN}*({_TO}){_NOUN}*|{_NOUN}+(2|b|j|v)(id|name)?|(second|end){_NOUN}|j|v",
    "weight": "(edge|link|tie)?(weights?|strength|value)|w|wt|gewicht|poids|peso|prob(ability)?"
    "|counts?|freq(uency)?|(n|num|numberof)?contacts|duration|tie|linked|connected|friendship",
    "time": "t|ts|(unix|contact|start)?(date|time|datetime|timestamp|timestep)(s|utc)?|day|step",
    "layer": f"({_FROM}|{_TO})?layer(id|name|label)?({_FROM}|{_TO}|[12abij])?",
    "direction": "type|directed",
}
# Words that head a column of nodes without saying which end it is.
HEADING = re.compile(
    rf"({_NOUN}+|(friend|partner|neighbou?r)\d*)s?|case(id|no)?|start|end|head|tail|whom?|[abxy]"
    "|followe[rde](id)?"
)
_ANY = re.compile("|".join([*ROLES.values(), HEADING.pattern]))
_ORIGIN = re.compile(f"(?i)({_FROM})[_.]|[_.]({_FROM})")


def split_roles(given: str | Sequence[str]) -> list[str]:
    return given.replace(",", " ").split() if isinstance(given, str) else list(given)


def as_word(name: str) -> str:
    return re.sub(r"\W", "_", name.casefold())


def role_of(name: str) -> str:
    """What a column of that name holds; "-" if the name does not say."""
    key = simple(name)[:40]
    return next((role for role, words in ROLES.items() if re.fullmatch(words, key)), "-")


def roles_by_name(names: list[str]) -> list[str]:
    """By itself t is a time and w a weight, but "s,t" and "v,w" name the ends of an edge."""
    roles = list(map(role_of, names))
    for n, pair in enumerate(itertools.pairwise(map(simple, names))):
        if pair in (("s", "t"), ("v", "w")) and "source" not in roles:
            roles[n : n + 2] = ENDS
    return roles


def names_of_ends(names: list[str]) -> list[str]:
    """The names that stand for the ends of an edge, if there are some for both."""
    ends = [name for name in names if role_of(name) in ENDS]
    if len(set(map(role_of, ends))) == 2:
        return ends
    return next(
        ([a, b] for a in filter(_ORIGIN.search, names) for b in names if are_twins(a, b)), []
    )


def is_infector(name: str) -> bool:
    return bool(re.fullmatch("(infector|infectedby|sourcecase)(id|no|name)?", simple(name)))


def heads_nodes(name: str) -> bool:
    return bool(HEADING.fullmatch(simple(name)[:40]))


def are_twins(one: str, other: str) -> bool:
    """Whether names differ only by their end, as from_farm and to_farm do, and a and b."""
    before, *after = re.split(f"{_FROM}|^a$", simple(one[:100]), maxsplit=1)
    return bool(after and re.fullmatch(f"{before}(?:{_TO}|b){after[0]}", simple(other)))


def stem(name: str) -> str:
    """What is left of a name without the end that it stands for: "id", of source_id and of id2."""
    return re.sub(f"destination|{_FROM}|{_TO}|[12abijuv](?=(id|name)?$)", "", simple(name))


def is_heading(name: str) -> bool:
    return bool(_ANY.fullmatch(simple(name)[:40]))


def is_serial(names: list[str]) -> bool:
    """Whether names only count their columns, as V1, V2, V3 do."""
    parts = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in names if name]
    steps = {(part[1], int(part[2]) - n) if part else None for n, part in enumerate(parts)}
    return len(parts) > 2 and len(steps) == 1 and None not in steps
