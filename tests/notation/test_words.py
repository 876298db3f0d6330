"""Shares, counts, `where` and the sender's state: how they read, and what is said of mistakes."""

import math
import pickle

import numpy as np
import pytest
import sympy

import epicore as ec
from epicore import Model, Move, contact, degree, neighbours, share, where
from epicore.notation.continuous import links
from epicore.notation.evaluation import evaluator

p, q = ec.Probability("p"), ec.Probability("q")
n, s = neighbours("c", "I"), share("I", layer="c")
from_e, from_i = contact("c", "E", p), contact("c", "I", q)


def declare(*moves, **later):
    phases = {"spread": list(moves), **later}
    return Model("mine", states="S E I", groups={"infected": "E I"}, phases=phases)


def test_a_model_lists_what_it_observes_even_inside_a_contact():
    risk = p * (1 - share("I")) * (1 - share("E", layer="news")) / degree("home")
    model = declare(Move("S", "E", contact("c", {"E": risk, "I": q})))
    assert model.layers == ("c", "news", "home")
    assert model.signals == (("E",), ("I",))
    assert set(model.parameters) == {"p", "q"}
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.phases, copy.digest) == (model.phases, model.digest)


def test_every_word_changes_the_digest():
    chances = [s, share("I"), share("I", layer="c", mean=True), share("I", layer="d"), p * n]
    chances += [where(n > 1, p, 0), where(n >= 1, p, 0), p / (1 + degree("c"))]
    chances += [contact("c", {"E": p, "I": q}), contact("c", {"E": q, "I": p}), from_i]
    assert len({declare(Move("S", "E", chance)).digest for chance in chances}) == len(chances)
    assert contact("c", {"I": q}) == from_i


def test_parameters_of_one_name_in_two_models_stay_apart():
    for default in (0.1, 0.2):
        chance = 1 - contact("c", "I", ec.Probability("p", default=default))
        assert declare(Move("S", "E", chance)).parameters["p"].default == default


def test_comparisons_forgive_rounding_and_nothing_more():
    conditions = [s >= p, s - p >= 0, s < p, sympy.Eq(s, p), s > 0]
    evaluate = evaluator([where(condition, 1, 0) for condition in conditions])
    assert evaluate({s.name: 3 / 10, "p": 0.1 + 0.2}) == [1, 1, 0, 1, 1]
    assert evaluate({s.name: 0.3 - 1e-9, "p": 0.3}) == [0, 0, 1, 0, 1]
    assert evaluate({s.name: 1e-30, "p": 2e-30}) == [0, 0, 1, 0, 1]


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: np.exp(p), "sympy.exp"),
        (lambda: np.sqrt(n), "sympy.sqrt"),
        (lambda: math.exp(s), "sympy.exp"),
        (lambda: p if n else 0, "ec.where"),
        (lambda: s and p, "ec.where"),
        (lambda: p / (degree("c") or 1), "ec.where"),
    ],
)
def test_python_and_numpy_point_to_the_right_word(write, message):
    with pytest.raises(TypeError, match=message):
        write()


@pytest.mark.parametrize(
    "write",
    [
        lambda: np.exp(-p * s),
        lambda: np.exp(p**2),
        lambda: np.sqrt(1 + n),
        lambda: math.exp(-p * s),
        lambda: p if n >= 2 else 0,
        lambda: p if n / degree("c") >= q else 0,
        lambda: p * (n >= 2),
        lambda: 1 <= n <= 3,
        lambda: max(0, 1 - p * n),
        lambda: np.minimum(1, p * n),
    ],
)
def test_python_and_numpy_cannot_take_an_expression(write):
    with pytest.raises(TypeError):
        write()


def test_sympys_own_classes_are_left_alone():
    for kind in (sympy.Basic, sympy.Expr, sympy.Rel, sympy.Symbol):
        modules = {getattr(each, "__module__", None) or "" for each in vars(kind).values()}
        assert not any(name.startswith("epicore") for name in modules)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: where(n == 2, p, 0), "sympy.Eq"),
        (lambda: where(n, p, 0), "must be a comparison"),
        (lambda: where(from_i > 0, p, 0), "a chance, not a count"),
        (lambda: where(n > sympy.Symbol("x"), p, 0), "declare x"),
        (lambda: n >= 2, r"where\(condition, p, 0\)"),
        (lambda: contact("c", "I"), "sources and a probability"),
        (lambda: contact("c", {"I": p}, q), "sources and a probability"),
        (lambda: contact("c", {}), "sources and a probability"),
        (lambda: contact("c", "I", from_e), "another contact"),
        (lambda: contact("c", {"infected": p, "I": q}), "gives I two probabilities"),
        (lambda: contact("c", {"E": p, "I": 1.5}), "1.5 is out of range"),
        (lambda: contact("c", "I", share("infectd")), "Did you mean 'infected'"),
        (lambda: p * neighbours("I", "c"), "Unknown state or group 'c'"),
        (lambda: p * degree(None), "by its name"),
        (lambda: sympy.exp(-from_i), "must be linear"),
        (lambda: from_e + from_i, r"do not add.*contact\('c', \{"),
        (lambda: from_e + contact("d", "I", p), r"do not add.*1 - \(1 - a\) \* \(1 - b\)"),
    ],
)
def test_a_mistake_is_pointed_at(write, message):
    with pytest.raises(ValueError, match=message):
        declare(Move("S", "E", write()))


def test_rivals_are_told_to_settle_a_tie():
    with pytest.raises(ValueError, match="who wins a tie"):
        declare(Move("S", "E", from_e), Move("S", "I", from_i))


def test_flows_have_no_neighbours():
    for rate in (n, s, degree("c")):
        with pytest.raises(ValueError, match="no layers"):
            Model("mine", states="S I", flows=[Move("S", "I", rate)])


def test_in_continuous_time_each_kind_of_sender_adds_its_rate():
    (link,) = links(declare(Move("S", "E", where(n > 2, p, contact("c", {"E": p, "I": q})))))
    values = {"p": 0.1, "q": 0.3, contact("c", "E", 1).name: 2, contact("c", "I", 1).name: 1}
    evaluate = evaluator([link.probability])
    assert evaluate(values | {n.name: 1}) == pytest.approx([0.5])
    assert evaluate(values | {n.name: 3}) == pytest.approx([0.1])
