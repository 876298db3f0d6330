"""One style; curves and phase diagrams of results; equations and diagrams of a declaration."""

from epicore.plots.bifurcations import branches
from epicore.plots.equations import equations, parameter_table
from epicore.plots.flow import flow_diagram
from epicore.plots.labels import label, symbol
from epicore.plots.layout import for_journal, log_axis, panels, shared_legend
from epicore.plots.results import compare, curves, phase_diagram, phase_diagrams, points
from epicore.plots.sketch import layer_sketch
from epicore.plots.style import COLORS, use_style
from epicore.plots.threshold import threshold_equations
from epicore.plots.transmission import transmission_tree
from epicore.plots.trees import probability_trees

__all__ = [
    "COLORS",
    "branches",
    "compare",
    "curves",
    "equations",
    "flow_diagram",
    "for_journal",
    "label",
    "layer_sketch",
    "log_axis",
    "panels",
    "parameter_table",
    "phase_diagram",
    "phase_diagrams",
    "points",
    "probability_trees",
    "shared_legend",
    "symbol",
    "threshold_equations",
    "transmission_tree",
    "use_style",
]
