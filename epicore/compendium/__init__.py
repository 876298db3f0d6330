"""What turns notebooks into a compendium: their reports, their runner, the pipeline, the site."""

from epicore.compendium.checks import require
from epicore.compendium.measures import from_matrices, long_run, relative_gaps
from epicore.compendium.report import Report
from epicore.text import counted, escape, listed, number, span, table, trend

__all__ = [
    "Report",
    "counted",
    "escape",
    "from_matrices",
    "listed",
    "long_run",
    "number",
    "relative_gaps",
    "require",
    "span",
    "table",
    "trend",
]
