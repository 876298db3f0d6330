"""Coefficients that hold shares or counts, for the engines that take nodes to be independent.

They are worked out at the start of each step, from every node's probabilities. The engine then
goes on as if they were parameters.
"""

from epicore.solvers.state_dependent.averages import Average, Summed, tied_contacts
from epicore.solvers.state_dependent.coefficients import StateDependent, averages_at

__all__ = ["Average", "StateDependent", "Summed", "averages_at", "tied_contacts"]
