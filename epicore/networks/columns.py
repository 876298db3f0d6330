"""What the name of a column says about it, in a table of edges."""

import re
import unicodedata
from collections.abc import Sequence

_NODE = "(node|vertex|person|user|actor|agent|individual|participant|name|label|id)"
_FROM = "(source|src|from|sender|ego|origin|respondent|caller|von|quelle)"
_TO = "(target|tgt|dst|dest|destination|to|receiver|recipient|alter|callee|nach|ziel)"
_TIME = "(date|time|datetime|timestamp|day)"
ROLES = {
    "source": f"{_NODE}?{_FROM}{_NODE}*|{_NODE}+[1aiu](id)?|srcnid|i|u",
    "target": f"{_NODE}?{_TO}{_NODE}*|{_NODE}+[2bjv](id)?|dstnid|j|v|infectee",
    "weight": "(edge|link|tie)?(weights?|strength|value)|w|wt|gewicht|poids|peso|prob(ability)?"
    "|counts?|freq(uency)?|(n|num|numberof)?contacts",
    "time": f"(unix|contact)?{_TIME}(s|utc)?|ts?|(time)?step|(t|{_TIME})?(start|begin){_TIME}?",
    "end": f"(t|{_TIME})?(end|stop){_TIME}?|terminus",
    "duration": "(contact)?duration.*",
    "layer": f"({_FROM}|{_TO})?layer(id|name|label)?({_FROM}|{_TO}|[12ab])?",
    "direction": "type|directed",
    "infector": "(infector|infectedby|sourcecase)(id|no|name)?",
    "member": f"({_NODE}|member|case|patient|student)(id|no|name)?",
    "group": "(group|household|hh|family|class|team|event|meeting|(hyper)?edge)(id|no|name)?",
}
_ROLE = re.compile("|".join(f"(?P<{role}>{names})" for role, names in ROLES.items()))


def simple(name: object) -> str:
    """A name without case, accents, punctuation or a unit in brackets."""
    letters = unicodedata.normalize("NFKD", str(name)[:200].casefold())
    return "".join(filter(str.isalnum, re.sub(r"(?<=\w) ?[(\[].*", "", letters)))


def roles_by_name(names: Sequence[object]) -> list[str]:
    """The role of each column, or "" where its name does not say."""
    keys = [simple(name)[:40] for name in names]
    roles = [str(found.lastgroup) if (found := _ROLE.fullmatch(key)) else "" for key in keys]
    if "infector" in roles:  # a line list: each case, and who infected it
        ends = {"infector": "source", "member": "" if "target" in roles else "target"}
        return [ends.get(role, role) for role in roles]
    if keys[:2] in (["s", "t"], ["v", "w"]):  # elsewhere t is a time, and w a weight
        return ["source", "target", *roles[2:]]
    if not {"source", "target"} & set(roles):  # twins, such as from_farm and to_farm
        spaced = [re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", str(x)[:40]).lower() for x in names]
        stems = [[re.sub(rf"\b{end}\b", "*", x) for x in spaced] for end in (_FROM, _TO)]
        for stem in set(stems[0]) & set(stems[1]) - set(spaced):
            roles[stems[0].index(stem)], roles[stems[1].index(stem)] = "source", "target"
    return roles
