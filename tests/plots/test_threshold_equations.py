"""The derivation is read back from its LaTeX, evaluated on a network, and must give `r0`."""

import re

import networkx as nx
import numpy as np
import pytest

import epicore as ec
from epicore import plots

beta, gamma, kappa, lam, mu, sigma, home = map(
    ec.Probability, ["beta", "gamma", "kappa", "nu", "mu", "sigma", "h"]
)


def model_of(states, infected, **phases):
    return ec.Model("m", states=states, groups={"infected": infected}, phases=phases)


def either(a, b):
    return 1 - (1 - a) * (1 - b)


NEWS = [ec.Move("U*", "A*", ec.contact("information", "A*", lam)), ec.Move("A*", "U*", kappa)]
MODELS = {
    "uau_sis": ec.models.uau_sis(),
    "uara_svir": ec.models.uara_svir(3),
    "sae_itrd": ec.models.sae_itrd(),
    "noticing": model_of(
        "S UI AI",
        "*I",
        disease=[
            ec.Move("S", "UI", ec.contact("contact", {"UI": beta, "AI": sigma * beta})),
            ec.Move("*I", "S", mu),
        ],
        noticing=[ec.Move("UI", "AI", kappa)],
    ),
    "two layers": model_of(
        "S A I",
        "A I",
        step=[
            ec.Move(
                "S",
                "A",
                either(ec.contact("contact", "A", beta), ec.contact("information", "A I", home)),
            ),
            ec.Move("A", "I", kappa),
            ec.Move("I", "S", mu),
        ],
    ),
    "the ill hear the news": model_of(
        "US AS UI AI",
        "*I",
        news=NEWS,
        disease=[
            ec.Move("US", "UI", ec.contact("contact", {"UI": beta, "AI": sigma * beta})),
            ec.Move("AS", "AI", ec.contact("contact", {"UI": gamma * beta, "AI": home})),
            ec.Move("*I", "*S", mu),
        ],
    ),
}
BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
SYMBOL = rf"(?:\\[a-zA-Z]+|[a-zA-Z])(?:_(?:{BRACED}|\w))?(?:\^(?!\{{\d+\}}){BRACED})?"


def evaluate(tex, known):
    tex = (
        re.sub(r"\\(left|right)\b|\\,|\\\\\n&\\quad", " ", tex).replace("[", "(").replace("]", ")")
    )
    while found := re.search(rf"\\frac({BRACED})({BRACED})", tex):
        tex = tex.replace(found[0], f"(({found[1][1:-1]})/({found[2][1:-1]}))")
    code = ""
    for token in re.findall(rf"{SYMBOL}|\^\{{\d+\}}|[\d.]+|\S", tex):
        if token.startswith("^"):
            code += f"**{token[2:-1]}"
            continue
        if code and code[-1] not in "(+-/" and token not in ")+-/":
            code += "*"
        code += f"known[{token!r}]" if re.fullmatch(SYMBOL, token) else token
    return eval(code, {"known": known})


def r0_as_printed(text, model, net, params, state):
    """Arrays are indexed [j, i]."""
    known = {model.parameters[name].latex: x for name, x in params.items()}

    def define(name, by_node):
        by_node = np.broadcast_to(np.squeeze(by_node), len(net))
        known[name], known[name.replace("_i", "_j", 1)] = by_node[None], by_node[:, None]

    for link, layer in re.findall(r"\$(\w_\{ji\})\$ in the layer \\emph\{(\w+)\}", text):
        known[link] = net.adjacency(layer).toarray()
    for name in model.states:
        define(rf"p_i^{{{plots.labels.name_tex(name)}}}", state.sel(state=name).values)
    rows = re.findall(r"(?ms)^(\S+) &= (.*?)(?= \\\\\[|\n\\end)", text)
    given, blocks = set(known), {}
    for name, right in sorted(rows, key=lambda row: not row[0].startswith("p_i")):
        if name.startswith("H"):
            blocks[name] = evaluate(right, known).T
        elif right.startswith(r"\prod_j"):
            define(name, evaluate(right.removeprefix(r"\prod_j"), known).prod(axis=0))
        elif name.startswith(("p_i", "u_i", r"\tau")) and name not in given and "t+1" not in name:
            define(name, evaluate(right, known))
    marks = [re.fullmatch(r"H(?:\^\{(.*),(.*)\})?_\{ij\}", name).groups() for name in blocks]
    order, by_marks = (
        list(dict.fromkeys(a for a, _ in marks)),
        dict(zip(marks, blocks.values(), strict=True)),
    )
    matrix = np.block([[by_marks[a, b] for b in order] for a in order])
    known["L"] = abs(np.linalg.eigvals(matrix)).max()
    return float(np.mean(evaluate(dict(rows)["R_0"].replace(r"\Lambda(H)", " L"), known)))


@pytest.mark.parametrize("name", MODELS)
def test_the_printed_matrix_gives_r0(name):
    model, rng = MODELS[name], np.random.default_rng(1)
    layers = [nx.gnp_random_graph(25, 0.25, seed=k, directed=True) for k in (1, 2)]
    net = ec.Multiplex(contact=layers[0], information=layers[1])
    params = {name: rng.uniform(0.2, 0.45) for name in model.parameters}
    healthy = [state for state in model.states if state not in model.groups["infected"]]
    start = {healthy[1]: 0.3} if len(healthy) > 1 else {}
    calm = ec.mmca(
        model, net, params, start, 2 if name in ("uara_svir", "sae_itrd") else 500, nodes=True
    )
    printed = r0_as_printed(plots.threshold_equations(model), model, net, params, calm.probability)
    assert printed == pytest.approx(ec.r0(model, net, params, at=calm).item(), rel=1e-9)


def bare(text):
    return re.sub(r"\\mathrm|\\left|\\right|\\,|[ &{}]", "", text)


def test_it_is_written_as_the_papers_write_it():
    granell = bare(plots.threshold_equations(MODELS["uau_sis"]))
    assert r"H_ij=[1-(1-\gamma)p_i^AS]b_ji" in granell and r"\beta_c=\frac\mu\Lambda(H)" in granell
    uara = bare(plots.threshold_equations(MODELS["uara_svir"], {"l": 0}))
    assert r"u_i^US=r_i(1-m)p_i^US" in uara and r"\beta_c=\frac\delta_E\Lambda(H)" in uara
    assert r"H_ij=[\gamma(1-u_i^US)+u_i^US]b_ji" in uara
    sae = bare(plots.threshold_equations(MODELS["sae_itrd"]))
    assert r"\tau=\frac\varepsilon\beta+\delta+\frac1-\varepsilon\beta+\omega" in sae


def test_what_has_no_such_form_is_refused():
    caught, recovers = ec.contact("contact", "I", beta), ec.Move("I", "S", mu)
    sparked = model_of("S I", "I", step=[ec.Move("S", "I", either(caught, kappa)), recovers])
    cautious = model_of("S I", "I", step=[ec.Move("S", "I", caught * ec.share("S")), recovers])
    for model, words in [
        (ec.models.sir_ua(), "no form that we can print"),
        (cautious, "no form that we can print"),
        (sparked, "with nobody infected"),
        (model_of("S I", "I", step=[ec.Move("S", "I", caught)]), "never end"),
    ]:
        with pytest.raises(ValueError, match=words):
            plots.threshold_equations(model)
    assert r"\beta_c" in plots.threshold_equations(sparked, {"kappa": 0})
