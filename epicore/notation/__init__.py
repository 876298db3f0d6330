"""How a model is declared and checked, and its form in continuous time."""

from epicore.notation.model import Model, Move
from epicore.notation.observables import contact, degree, neighbours, share, where
from epicore.notation.sums import commuting, over, own, residents, theirs
from epicore.notation.symbols import (
    Contact,
    Degree,
    Neighbours,
    Parameter,
    Probability,
    Rate,
    Share,
    Variable,
)

__all__ = [
    "Contact",
    "Degree",
    "Model",
    "Move",
    "Neighbours",
    "Parameter",
    "Probability",
    "Rate",
    "Share",
    "Variable",
    "commuting",
    "contact",
    "degree",
    "neighbours",
    "over",
    "own",
    "residents",
    "share",
    "theirs",
    "where",
]
