"""What a move's probability is made of: parameters, and what a node observes. All are symbols."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import sympy

from epicore.notation.hints import NoNumber, NoTruth


class Described(NoNumber, sympy.Symbol):
    """A symbol that is compared and pickled by the arguments that made it."""

    _made_from: tuple[tuple[Any, ...], dict[str, Any]]

    @classmethod
    def _make(cls, name: str, *args: Any, **kwargs: Any) -> Self:
        symbol = sympy.Symbol.__xnew__(cls, name)  # skips SymPy's cache, which goes by name alone
        symbol._made_from = (args, kwargs)
        return symbol

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, repr(self._made_from)

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return self._made_from


class Parameter(Described):
    """A named number between 0 and `upper`: the base of `Probability` and `Rate`."""

    upper: ClassVar[float]
    meaning: str
    latex: str
    default: "float | Parameter | None"

    def __new__(
        cls,
        name: str,
        meaning: str = "",
        *,
        latex: str | None = None,
        default: "float | Parameter | None" = None,
    ) -> Self:
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(f"A parameter's name is one word, such as 'beta', not {name!r}.")
        if not isinstance(default, numbers.Real | Parameter | None):
            raise ValueError(f"The default of {name} must be a number or a parameter.")
        parameter = cls._make(name, name, meaning, latex=latex, default=default)
        parameter.meaning, parameter.default = meaning, default
        parameter.latex = latex or sympy.latex(sympy.Symbol(name))
        return parameter

    def _latex(self, printer: object) -> str:
        return self.latex


class Probability(Parameter):
    """A parameter in [0, 1].

    Parameters
    ----------
    name
        One word, by which `params` gives its value.
    meaning
        What tables, axes and sliders call it.
    latex
        How it is typeset, where the name does not say.
    default
        A number, or another parameter, that stands in when no value is given.

    Examples
    --------
    >>> beta = ec.Probability("beta", "infection probability")
    >>> gamma = ec.Probability("gamma", "relative risk of the aware", default=0)
    >>> gamma * beta
    beta*gamma
    """

    upper = 1.0


class Rate(Parameter):
    """A parameter that may be any finite number from 0 up.

    Parameters
    ----------
    name, meaning, latex, default
        As for `Probability`.

    Examples
    --------
    >>> ec.Rate("J", "perception of risk", default=2).default
    2
    """

    upper = math.inf


class Observed(Described):
    """Something that a node observes of the others. It changes as the model runs."""

    local = True  # whether nodes observe different values


Senders = tuple[tuple[str, sympy.Expr], ...]  # sources, each with its probability


class Contact(Observed):
    """The symbol that `contact` returns.

    `senders` pairs each kind of sender with its probability, and `sources` names them all.
    """

    layer: str
    sources: str
    senders: Senders

    def __new__(
        cls, layer: str, sources: str, probability: sympy.Expr, *others: tuple[str, sympy.Expr]
    ) -> Self:
        senders = ((sources, probability), *others)
        written = _listed(senders) if others else f"{sources}, {probability}"
        symbol = cls._make(f"contact({layer}, {written})", layer, sources, probability, *others)
        symbol.layer, symbol.senders = layer, senders
        symbol.sources = " ".join(sources for sources, _ in senders) if others else sources
        return symbol

    @property
    def probabilities(self) -> list[sympy.Expr]:
        """That of each kind of sender."""
        return [probability for _, probability in self.senders]

    @property
    def probability(self) -> sympy.Expr:
        """That of a contact whose senders are all alike."""
        if len(self.senders) > 1:
            raise AttributeError(f"{self} has a probability for each of its `senders`.")
        return self.senders[0][1]

    def _hashable_content(self) -> tuple[Any, ...]:
        # Parameters of one name print alike, and SymPy's cache would swap one for the other.
        return *super()._hashable_content(), *self.probabilities


class Share(NoTruth, Observed):
    """The fraction of everybody that is in `sources`."""

    local = False
    sources: str

    def __new__(cls, sources: str) -> Self:
        symbol = cls._make(f"share({sources})", sources)
        symbol.sources = sources
        return symbol


class Neighbours(NoTruth, Observed):
    """How many of a node's neighbours are in `sources`; if `relative`, over max(degree, 1).

    With `mean`, an engine that works with probabilities puts the expected count in its place.
    """

    layer: str
    sources: str
    relative: bool
    mean: bool

    def __new__(cls, layer: str, sources: str, relative: bool, mean: bool) -> Self:
        call = f"share({sources}, layer={layer}" if relative else f"neighbours({layer}, {sources}"
        symbol = cls._make(call + (", mean=True)" if mean else ")"), layer, sources, relative, mean)
        symbol.layer, symbol.sources, symbol.relative, symbol.mean = layer, sources, relative, mean
        return symbol


class Degree(NoTruth, Described):
    """How many nodes reach a node. Engines meet it as a parameter that differs by node."""

    layer: str

    def __new__(cls, layer: str) -> Self:
        symbol = cls._make(f"degree({layer})", layer)
        symbol.layer = layer
        return symbol


class Variable(NoTruth, Observed):
    """A number that each node carries, and that the model's `updates` change at every step.

    Parameters
    ----------
    name
        One word, by which `initial` starts it and results report its mean.
    meaning
        What tables and axes call it.
    start
        Its value at time 0, unless `initial` gives another.
    latex
        How it is typeset, where the name does not say.

    Examples
    --------
    >>> worry = ec.Variable("worry", "how worried a person is")
    >>> {worry: worry / 2 + ec.own("infected")}
    {worry: own(infected) + worry/2}
    """

    meaning: str
    start: float
    latex: str

    def __new__(
        cls, name: str, meaning: str = "", *, start: float = 0, latex: str | None = None
    ) -> Self:
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(f"A variable's name is one word, such as 'worry', not {name!r}.")
        if not (isinstance(start, numbers.Real) and math.isfinite(start)):
            raise ValueError(
                f"The start of {name} must be a number. `initial` can give one by node."
            )
        variable = cls._make(name, name, meaning, start=float(start), latex=latex)
        variable.meaning, variable.start = meaning, float(start)
        variable.latex = latex or sympy.latex(sympy.Symbol(name))
        return variable


class Own(NoTruth, Observed):
    """1 if the node is in `sources`; where it is a population, the share of it that is."""

    sources: str

    def __new__(cls, sources: str) -> Self:
        symbol = cls._make(f"own({sources})", sources)
        symbol.sources = sources
        return symbol


class Residents(NoTruth, Observed):
    """How many people a node stands for."""

    def __new__(cls) -> Self:
        return cls._make("residents()")


class Holder(NoTruth, Observed):
    """A symbol that holds an expression."""

    expression: sympy.Expr

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, self.expression


class Theirs(Holder):
    """The expression's value at the other end of a link."""

    def __new__(cls, expression: sympy.Expr) -> Self:
        symbol = cls._make(f"theirs({expression})", expression)
        symbol.expression = expression
        return symbol


class Over(Holder):
    """The expression summed over a node's links, each times its weight."""

    layer: str
    outgoing: bool

    def __new__(cls, layer: str, expression: sympy.Expr, outgoing: bool) -> Self:
        name = f"over({layer}, {expression}{', outgoing=True' * outgoing})"
        symbol = cls._make(name, layer, expression, outgoing)
        symbol.layer, symbol.expression, symbol.outgoing = layer, expression, outgoing
        return symbol


class Hazard(sympy.Function):
    """−ln(1 − p), which adds up over independent trials. In continuous time it is p itself."""

    _imp_ = staticmethod(lambda p: -np.log1p(-p))

    @classmethod
    def eval(cls, p: sympy.Expr) -> sympy.Expr | None:
        return p if p == 0 else None


class Chance(sympy.Function):
    """1 − exp(−h), the inverse of `Hazard`."""

    _imp_ = staticmethod(lambda h: -np.expm1(-h))

    @classmethod
    def eval(cls, hazard: sympy.Expr) -> sympy.Expr | None:
        return hazard if hazard == 0 else None


QUANTITIES = (Variable, Over, Theirs, Own, Residents)  # what goes beyond counting nodes by state
LIVE = (Share, Neighbours, *QUANTITIES)  # beside contacts, what is known only as a model runs


def _listed(senders: Iterable[tuple[str, object]]) -> str:
    return "{" + ", ".join(f"{sources}: {probability}" for sources, probability in senders) + "}"


def as_expression(value: object, where: str) -> sympy.Expr:
    """A number or an expression of declared symbols; a string is never parsed."""
    if isinstance(value, sympy.logic.boolalg.Boolean) and not isinstance(value, sympy.Symbol):
        raise ValueError(f"In {where}: {value} is a condition. Write where(condition, p, 0).")
    if isinstance(value, sympy.Expr):
        for symbol in value.free_symbols:
            if not isinstance(symbol, Described):
                raise ValueError(f"In {where}: declare {symbol} with Probability or Rate.")
        return value
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return sympy.Integer(value) if float(value).is_integer() else sympy.Float(float(value), 17)
    raise ValueError(
        f"In {where}: {value!r} is neither a number nor an expression of parameters, "
        "which are made with Probability or Rate."
    )


def symbols_in(expressions: Iterable[sympy.Expr], *kinds: type) -> list[Any]:
    """The symbols of some kinds, in an order that no hash seed changes."""
    found = (sorted(expression.atoms(*kinds), key=str) for expression in expressions)
    return list(dict.fromkeys(itertools.chain(*found)))


def with_inner(
    expressions: Iterable[sympy.Expr], kinds: tuple[type, ...] = (Contact, Holder)
) -> list[sympy.Expr]:
    """The expressions, and after them those inside their symbols of some kinds, to any depth."""
    outer = list(expressions)
    inner = [
        each
        for symbol in symbols_in(outer, *kinds)
        for each in (symbol.probabilities if isinstance(symbol, Contact) else [symbol.expression])
    ]
    return outer + (inner and with_inner(inner, kinds))


def exact_counts(expression: sympy.Expr) -> list[Neighbours]:
    """Those over whose distribution it is to be averaged, inside its contacts too."""
    return [n for n in symbols_in(with_inner([expression]), Neighbours) if not n.mean]


def substituted(e: sympy.Basic, values: Mapping[sympy.Expr, sympy.Expr]) -> sympy.Basic:
    """With symbols replaced, inside others too, and no look at a branch that is not taken."""
    if e in values:
        return values[e]
    if isinstance(e, Contact):
        first, *others = [(sources, substituted(p, values)) for sources, p in e.senders]
        return Contact(e.layer, *first, *others)
    if isinstance(e, Over | Theirs):
        if (inner := substituted(e.expression, values)) == 0:
            return inner
        return Over(e.layer, inner, e.outgoing) if isinstance(e, Over) else Theirs(inner)
    if isinstance(e, sympy.Piecewise):
        cases = []
        for value, condition in e.args:
            if (holds := substituted(condition, values)) is not sympy.false:
                cases.append((substituted(value, values), holds))
            if holds is sympy.true:
                break
        return sympy.Piecewise(*cases) if cases else sympy.nan
    return e.func(*(substituted(part, values) for part in e.args)) if e.args else e


def spelled(expression: sympy.Expr) -> str:
    """An expression as text that does not depend on how SymPy orders or prints its parts."""
    if isinstance(expression, Contact) and len(expression.senders) > 1:
        senders = sorted((sources, spelled(p)) for sources, p in expression.senders)
        return f"contact({expression.layer}, {_listed(senders)})"
    if isinstance(expression, Contact):
        return (
            f"contact({expression.layer}, {expression.sources}, {spelled(expression.probability)})"
        )
    if isinstance(expression, Over):
        return f"over({expression.layer}, {spelled(expression.expression)}, {expression.outgoing})"
    if isinstance(expression, Theirs):
        return f"theirs({spelled(expression.expression)})"
    if not expression.args:
        return repr(float(expression)) if expression.is_number else str(expression)
    parts = [spelled(part) for part in expression.args]
    unordered = expression.is_Add or expression.is_Mul
    return f"{type(expression).__name__}({', '.join(sorted(parts) if unordered else parts)})"


Outcome = tuple[tuple[Contact, int], ...]


def outcomes(expressions: Iterable[sympy.Expr]) -> list[Outcome]:
    """Every way in which the contacts in `expressions` can fail (0) or succeed (1).

    A probability is linear in each contact, so it is the average of its values at these outcomes.
    """
    contacts = symbols_in(expressions, Contact)
    results = itertools.product((0, 1), repeat=len(contacts))
    return [tuple(zip(contacts, result, strict=True)) for result in results]


def given(outcome: Outcome, expression: sympy.Expr) -> sympy.Expr:
    """A probability once the `outcome` of its contacts is known."""
    return expression.xreplace({symbol: sympy.Integer(result) for symbol, result in outcome})
