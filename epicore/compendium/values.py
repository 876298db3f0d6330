"""A notebook's own numbers and curves, as DVC compares them and as a manuscript quotes them."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from epicore.compendium.figures import as_csv
from epicore.compendium.folder import as_json
from epicore.latex import Typeset, math_number
from epicore.text import escape, number, table

VALUES, MACROS, CURVES = "values.json", "values.tex", "curves"
UNDEFINED = r"\mathrm{undefined}"
PREAMBLE = r"""% Made by epicore. \val{NAME} gives a value; \val{NOTEBOOK/NAME} says whose.
\providecommand{\val}[1]{\ifcsname val:#1\endcsname\csname val:#1\endcsname
  \else\PackageError{epicore}{There is no value named \detokenize{#1}}{}\fi}
\providecommand{\setval}[3]{\expandafter\gdef\csname val:#1/#2\endcsname{\ensuremath{#3}}%
  \ifcsname val:#2\endcsname\expandafter\gdef\csname val:#2\endcsname{%
    \PackageError{epicore}{Two notebooks have \detokenize{#2}: write NOTEBOOK/NAME}{}}%
  \else\expandafter\gdef\csname val:#2\endcsname{\ensuremath{#3}}\fi}
"""


def number_files(
    notebook: str, values: Mapping[str, tuple[float, str]], parameters: Mapping[str, Any]
) -> dict[str, bytes]:
    """The metrics, and the macros, which hold the parameters too. A value comes with its format."""
    given = {name: (x, ",") for name, x in parameters.items() if type(x) in (int, float)}
    lines = [
        rf"\setval{{{notebook}}}{{{name}}}{{{math_number(number(x, form, UNDEFINED))}}}%"
        for name, (x, form) in (given | dict(values)).items()
    ]
    metrics = {
        name: type(x)(f"{x:.10g}" if isinstance(x, float) else x) if math.isfinite(x) else None
        for name, (x, _) in values.items()
    }
    return {VALUES: as_json(metrics), MACROS: (PREAMBLE + "\n".join([*lines, ""])).encode()}


def curve_file(name: str, curve: Any) -> dict[str, bytes]:
    """Every curve has the columns x and y, so that one entry of dvc.yaml serves them all."""
    series = curve.to_series() if hasattr(curve, "to_series") else curve
    if not hasattr(series, "to_frame") or series.index.nlevels > 1:
        raise ValueError(f"{name} must be one number, or a DataArray or Series along one axis.")
    return {f"{CURVES}/{name}.csv": as_csv(series.rename_axis("x").to_frame("y"))}


def as_number(name: str, value: Any) -> float:
    single = value.item() if hasattr(value, "item") else value
    if not isinstance(single, Real):
        raise ValueError(f"{name} must be one number, or a DataArray or Series along one axis.")
    return single if isinstance(single, int) else float(single)


def as_typeset(frame: Any) -> Typeset:
    """Text, or a DataFrame with its numbers to four digits and everything else as text."""
    import pandas as pd

    if isinstance(frame, str):
        return Typeset.of(escape(frame))
    if not isinstance(frame, pd.DataFrame):
        raise ValueError(
            f"Give equations from `plots` or a DataFrame, not a {type(frame).__name__}."
        )
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.rename_axis([x or "" for x in frame.index.names]).reset_index()

    def cell(x: object) -> str:
        return (
            f"${math_number(number(x, '.4g', UNDEFINED))}$" if isinstance(x, float) else escape(x)
        )

    rows = [list(map(cell, row)) for row in frame.itertuples(index=False)]
    return Typeset.of(table(list(map(escape, frame.columns)), rows))
