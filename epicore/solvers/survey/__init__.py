"""Shares and counts for the engines that take a node's neighbours to be independent.

At the start of a step a survey looks at every node's probabilities, and works out the
coefficients that hang on them. The engine then goes on as if those had been parameters.
"""

from epicore.solvers.survey.averages import Average, Summed, tied_contacts
from epicore.solvers.survey.survey import Survey, averages_at

__all__ = ["Average", "Summed", "Survey", "averages_at", "tied_contacts"]
