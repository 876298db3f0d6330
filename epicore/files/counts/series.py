"""Which columns of a table hold counts, and which say what they count: a place, a kind, a code."""

import re
import unicodedata
from collections.abc import Collection

import pandas as pd

from epicore.errors import unknown
from epicore.files.counts.times import STEP
from epicore.files.values import MISSING, are_dates, is_number
from epicore.networks.columns import simple

PLACE = re.compile(
    r"((country|territory|region|state|province|area|district|county|city|location)(name)?)+"
    r"|countriesandterritories|entity|place|pays|pais|land"
)
KIND = re.compile(r"indicator|series|variable|measure|metric|category|(case)?type|status|name")
# Numbers that stand for a place, a group or a person: region_id and IdLandkreis, but not COVID.
CODE = re.compile(
    r".*[a-z](Id|ID)|Id[A-Z].*|(?i:.*code\d?|(.+[\W_]|u)?id|(id|cod)[\W_].+|.*fips|zip|dep|reg"
    r"|sexe?|cl_age\d*|age([\W_]*(group|years?))?\W*|patient|no\.?)"
)
ASIDE = re.compile(
    rf"{STEP}|row|index|unnamed\d+|lat(itude)?|lon(g|gitude)?|lng|(week)?day(ofweek|name)?"
    "|(notes?|sources?|comments?|remarks?|url)"
)
WITHHELD = re.compile(r"(?i)\[?[xc]\]?|\*+|[<≤]=? ?\d+|suppressed|withheld")
LINE_LIST = "If each row is one case, pass rows='count'."
TIME = " time"  # no column has this name, since names are trimmed


def records_of(
    cells: pd.DataFrame, country: str | None, asked: Collection[str], rows: str | None, across: bool
) -> pd.DataFrame:
    """One record for each count: its time, line, text, series and column."""
    counts, keys = _counts_and_keys(cells, asked, across)
    if rows == "count":
        counts = pd.DataFrame({"cases": "1"}, cells.index, dtype=object)
    elif counts.columns.empty:
        raise ValueError(f"no column holds counts. {LINE_LIST} Or name one, as in series='cases'.")
    if country is not None:
        counts, keys = _one_country(counts, keys, str(country))
    parts = [] if rows == "count" else _telling_apart(keys, strict=not asked and rows is None)
    if not parts and simple(" ".join(counts.columns)) in ("value", "count"):
        parts = [key for key in keys if KIND.fullmatch(simple(key))] or list(keys)[:across]
    named = keys[parts].copy()
    # A country's own row, among its provinces, has the country's name.
    places = [key for key in keys if PLACE.fullmatch(simple(key))]
    if own := [key for key in parts if key in places]:
        for name in [*(keys[key] for key in places), f"no {own[0]}"]:
            named[own[0]] = named[own[0]].mask((named[own] == "").all(axis=1), name)
    prefixes = pd.Series([" / ".join(filter(None, row)) for row in named.to_numpy()], named.index)
    records = []
    for name, words in counts.items():
        suffix = f" / {name}" if len(counts.columns) > 1 else ""
        series = (prefixes + suffix).where(prefixes != "", name).to_numpy(object)
        words = words.str.rstrip("% ") if name in asked else words
        records.append(pd.DataFrame({"text": words, "series": series, "column": name}))
    found = pd.concat(records).rename_axis(["time", "line"]).reset_index()
    # A wide table's series keep their order. A long one's rows have none that means anything.
    return found.sort_values("series", kind="stable") if parts else found


def _counts_and_keys(
    cells: pd.DataFrame, asked: Collection[str], across: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns of counts, and those that may say what they count, the best names first."""
    counts, keys = [], []
    initials = sum(bool(re.fullmatch("[A-Z]{2}", name)) for name in cells) > 1  # NO is Norway
    for name, column in cells.items():
        words = [word for word in column.unique() if not MISSING.fullmatch(word)]
        figures = [word for word in words if word.strip("xXcC*[]")]
        numbers = sum(is_number(re.sub(r"^[<>≤=~ ]+|\*+$| [^\d]+$", "", x)) for x in figures)
        if across:
            counted = name == cells.columns[-1]
        elif name in asked or (initials and name in ("ID", "NO")):
            counted = True
        else:
            coded = CODE.fullmatch(name) or PLACE.fullmatch(simple(name))
            aside = not simple(name) or ASIDE.fullmatch(simple(name))
            flag = bool(words) and not all(column)  # a * here and there is no withheld count
            counted = 2 * numbers >= max(len(figures), flag) and not (coded or aside)
        if counted:
            counts.append(name)
        elif not ASIDE.fullmatch(simple(name)) and (simple(name) or numbers < len(words)):
            keys += [] if are_dates(words[:9]).all() else [name]

    def rank(name: str) -> tuple[bool, ...]:
        key = simple(name)
        code, place, kind = CODE.fullmatch(name), PLACE.fullmatch(key), KIND.fullmatch(key)
        lacking = not place and not all(cells[name])
        return lacking, bool(code), "countr" not in key, not place, not kind

    def respelt(words: pd.Series) -> pd.Series:
        """MALI is Mali, if that came first."""
        first = {_folded(word): word for word in words.unique()[::-1]}
        return words.map({word: first[_folded(word)] for word in words.unique()}).astype(object)

    return cells[counts], cells[sorted(keys, key=rank)].apply(respelt)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip(". ")


def _one_country(
    counts: pd.DataFrame, keys: pd.DataFrame, country: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of that country in a long table, or its columns in a wide one."""
    wanted = _folded(country)
    for _, words in keys.items():
        if (rows := words.isin([x for x in words.unique() if _folded(x) == wanted])).any():
            return counts[rows], keys[rows]
    within = re.compile(rf"(^|[\s_]){re.escape(wanted)}($|[\s_:])")
    for matches in (wanted.__eq__, within.search):
        if names := [name for name in counts if matches(_folded(name))]:
            return counts[names], keys
    known = keys.iloc[:, 0] if len(keys.columns) else counts.columns
    raise ValueError(unknown("country", country, sorted(set(known) - {""})))


def _telling_apart(keys: pd.DataFrame, strict: bool) -> list[str]:
    """The columns that name a series: by their own name, or since a date's rows differ in them."""
    chosen: list[str] = []
    codes = pd.DataFrame({name: pd.factorize(words)[0] for name, words in keys.items()})
    codes[TIME] = keys.index.codes[0]

    def distinct(*names: str) -> int:
        return len(codes) - codes.duplicated([*chosen, *names]).sum() if chosen or names else 1

    for name in keys:
        if PLACE.fullmatch(simple(name)) or KIND.fullmatch(simple(name)):
            chosen += [name] * int(distinct(name) > distinct())
        else:  # a flag on a few rows would hide a conflict between them
            chosen += [name] * int(distinct(name, TIME) > 1.1 * distinct(TIME))
    by_person = len(chosen) == 1 and not PLACE.fullmatch(simple(chosen[0]))
    if by_person and codes[TIME].nunique() > 1 and distinct() == len(codes):
        raise ValueError(f"by {chosen[-1]!r}, each row is a series of its own. {LINE_LIST}")
    for name in keys if strict else ():
        if distinct() < distinct(name) <= len(keys) / 2 and all(keys[name]):
            raise ValueError(
                f"column {name!r} may name places that report on different days. Choose one, as in "
                f"country={keys[name].iloc[0]!r}, or pass rows='merge' to ignore the column."
            )
    return chosen
