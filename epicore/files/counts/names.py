"""What the name of a column says about it, in a table of counts."""

import re

DATE = re.compile(
    r".*(?<!up)(date|datum|fecha).*|data|day|time(stamp)?|week(end|start).*|jour|tag|onset"
)
_EPI = "(?:iso|mmwr|cdc|epi(?:demiological)?|report(?:ing)?|calendar|kalender|melde)*"
_YEAR, _WEEK = "year|yr|jahr|annee|an+o", "week|wk|woche|kw|semaine|semana|settimana"
YEAR = f"(?:current)?{_EPI}(?:{_YEAR})"
WEEK = f"{_EPI}(?:{_WEEK})(?:no|num(?:ber)?|ofyear)?"
STEP = re.compile(
    rf"(day|tag|jour|dia|step|t|time|month|period|{WEEK}|{YEAR})s?(no|number|since.*)?"
)
PLACE = re.compile(
    r"((country|territory|region|state|province|area|district|county|location)(name|code|id)?)+"
    r"|countriesandterritories|entity|place|pays|pais|land"
)
SERIES = re.compile(r"indicator|series|variable|measure|metric|category|(case)?type|status|name")
PERSON = re.compile(r"age(in)?(years?|yrs?)?|(case|patient|person)?(id|no)|patient|zip")
COUNT = re.compile(r"cases|count|death|value|^n$|num|total|new|confirmed|infect|pop|rate")
# Names of numbers that stand for a place or a group: region_id, IdLandkreis, but not COVID.
CODE = re.compile(
    r".*[a-z](Id|ID)|Id[A-Z].*"
    r"|(?i:.*code\d?|.+[\W_]id|(id|cod|c[oó]digo)[\W_].+|.*fips|dep|reg"
    r"|sexe?|(cl_)?age(.?group|\d\d)?)"
)
TALLY = re.compile(r"(new|n|num(ber)?(of)?)?(cases|count)|n|value|freq(uency)?|anzahl(fall)?")


def calendar_of(name: str) -> str | None:
    """The calendar of weeks that a name states: "isoweek" does, and "episode week" does not."""
    words = re.sub(f"[^a-z]|{_YEAR}|{_WEEK}", " ", name.lower())
    said = re.search(r"mmwr|cdc|\biso\b", words)
    return said[0].replace("cdc", "mmwr") if said else None
