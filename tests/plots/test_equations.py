"""The typeset equations are read back as a reader would, and must give the solvers' numbers."""

import html
import re

import numpy as np
import pytest
from counting import CASES, model_with
from markdown_it import MarkdownIt
from matplotlib.mathtext import MathTextParser

import epicore as ec
from epicore import plots
from epicore.plots.labels import Typesetter

BRACED = r"\{(?:[^{}]|\{[^{}]*\})*\}"
SYMBOL = rf"(?:\\[a-zA-Z]+|[a-z])(?:_(?:{BRACED}|\w))?(?:\^{BRACED})?"


def canonical(tex):
    """p_j^{\\mathrm{AI}_{1}}(t) as p^{AI1}."""
    tex = re.sub(r"\\mathrm\{(\w+)\}(?:_\{(\d+)\})?", lambda m: m[1] + (m[2] or ""), tex)
    return re.sub(r"\\(left|right)\b|\\,|\\quad|&|\(t(\+1)?\)|(?<=p)_[ij]", " ", tex).replace(
        "p ^", "p^"
    )


def value(tex, known):
    tex = tex.replace("[", "(").replace("]", ")")
    tokens = re.findall(rf"{SYMBOL}|[\d.]+|\S", tex)
    code = ""
    for token in tokens:
        if code and code[-1] not in "(+-" and token not in ")+-":
            code += "*"
        code += f"known[{token!r}]" if re.fullmatch(SYMBOL, token) else token
    return eval(code, {"known": known})


def displays(text):
    """For each display, its blocks, each a list of equations."""
    for body in re.findall(r"begin\{aligned\}(.*?)\\end", text, re.DOTALL):
        body = body.replace("\\\\\n&\\quad", " ")
        blocks = [re.split(r"\\\\(?:\[0.5ex\])?\n", block) for block in body.split(r"\\[1.5ex]")]
        yield [[canonical(row).strip() for row in block] for block in blocks]


def define_sums(text, known):
    for name, terms in re.findall(r"\$([^$=]+) = ([^$]+)\$", text.replace("$$", "")):
        known[canonical(name).strip()] = value(canonical(terms), known)


def step_as_printed(text, model, net, params, p):
    known = {model.parameters[name].latex: number for name, number in params.items()}
    known |= {f"p^{{{state}}}": p.get(state, 0) for state in model.states + model.transient}
    layers = dict(re.findall(r"\$(\w_\{ji\})\$ in the layer \*(\w+)\*", text))
    define_sums(re.search("^with .*", text, re.MULTILINE)[0], known)
    (contacts,), *updates = displays(text)
    for row in contacts:
        name, factor = map(str.strip, row.split(r"= \prod_j"))
        by_link = {key: np.reshape(number, (-1, 1)) for key, number in known.items()}
        by_link |= {link: net.adjacency(layer).toarray() for link, layer in layers.items()}
        known[name] = value(factor, by_link).prod(axis=0)
    for blocks in updates:
        before = dict(known)
        for rows in blocks:
            rows[0], _, tracks = rows[0].partition(r"\text{for } x = ")
            for track in tracks.split(", "):
                for row in rows:
                    left, right = re.split(r"=|\\leftarrow", row.replace("x", track))
                    known[left.strip()] = value(right, before)
    return {state: known[f"p^{{{state}}}"] for state in model.states}


@pytest.mark.parametrize("by_phase", [False, True])
@pytest.mark.parametrize("which", ["uau_sis", "sae_itrd", 1, 3, 12, "three_layers"])
def test_printed_equations_are_the_iteration(which, by_phase, karate, three_layers):
    if isinstance(which, int):
        model = ec.models.uara_svir(which)
    else:
        model = three_layers if which == "three_layers" else getattr(ec.models, which)()
    layers = [karate.adjacency("contact"), karate.adjacency("information")] * 2
    net = ec.Multiplex(**dict(zip(model.layers, layers, strict=False)))
    rng = np.random.default_rng(1)
    params = {name: rng.uniform(0.1, 0.45) for name in model.parameters}
    shares = dict(zip(model.states, rng.dirichlet(np.ones(len(model.states))), strict=True))

    text = plots.equations(model, by_phase=by_phase).markdown
    p = {state: np.full(len(net), share) for state, share in shares.items()}
    for _ in range(2):
        p = step_as_printed(text, model, net, params, p)
    del shares[model.states[0]]
    solved = ec.mmca(model, net, params, initial=shares, steps=2, nodes=True).probability
    for state in model.states:
        np.testing.assert_allclose(p[state], solved.sel(state=state), atol=1e-12)


def test_printed_differential_equations_are_the_papers():
    beta, gamma, eta, kappa = 0.8, 0.2, 0.6, 0.5
    su, sa, iu, ia, ru, ra = shares = [0.3, 0.2, 0.15, 0.05, 0.18, 0.12]
    model = ec.models.sir_ua(1)
    known = {r"\beta": beta, r"\gamma": gamma, r"\eta": eta, r"\kappa": kappa}
    known |= {rf"\rho^{{{s}}}": share for s, share in zip(model.states, shares, strict=True)}
    text = plots.equations(model).markdown
    define_sums(text.splitlines()[-1], known)
    ((rows,),) = displays(text)
    slopes = [value(row.split("=")[1], known) for row in rows]
    i, a = iu + ia, sa + ia + ra
    assert slopes[1] == pytest.approx(kappa * a * (1 - beta * i) * su - (1 - eta) * beta * i * sa)
    assert slopes[4] == pytest.approx(gamma * (1 - kappa * a) * iu - kappa * a * ru)
    assert sum(slopes) == pytest.approx(0, abs=1e-15)


def test_stages_add_few_equations():
    def count(stages):
        return plots.equations(ec.models.uara_svir(stages)).count(r"\leftarrow")

    assert count(5) - count(3) == 4  # two a stage, where there are three states and four phases


def test_parameter_table():
    model = ec.models.uara_svir(2)
    rows = plots.parameter_table(
        model, {"beta": np.linspace(0, 1, 11), "m": [0, 0.5]}
    ).markdown.splitlines()
    assert rows[2] == r"| $\beta$ | `beta` | infection probability | 11 values, 0 to 1 |"
    assert rows[7].endswith("| 0, 0.5 |")
    assert rows[-1].endswith(r"| $\eta$ |")
    with pytest.raises(ValueError, match="Did you mean 'beta'"):
        plots.parameter_table(model, {"betta": 1})


def test_users_words_stay_text(awkward):
    render = MarkdownIt().enable("table").render
    cells = re.findall(r"<td.*?>(.*?)</td>", render(plots.parameter_table(awkward).markdown))
    assert set(re.findall(r"<(\w+)", cells[6])) == {"span"}
    shown = html.unescape(re.sub("</?span>", "", cells[6]))
    assert shown == awkward.parameters["cost_per_day"].meaning
    assert "$" not in cells[6].replace("<span>$</span>", "")
    page = render(plots.equations(awkward, by_phase=True).markdown)
    assert "<i>" not in page
    assert "<h1>" not in page
    assert "nosuchmacro" not in page


def test_shares_counts_and_senders_are_printed_as_they_are_solved():
    def printed(name):
        return canonical(plots.equations(model_with(CASES[name][0]))).replace(" ", "")

    assert r"[1-ac_{ji}p^{E}-bc_{ji}p^{I}]" in printed("senders")
    assert r"\rho^{infected}=\frac{1}{N}\sum_jp^{infected}" in printed("everybody")
    assert r"\langle(b\text{if}a\leq\frac{n_i^{I}}{k_i}\text{,else}0)\rangle" in printed(
        "threshold"
    )
    assert r"\bar{n}_i^{c,I}=\sum_jc_{ji}p^{I}" in printed("the expected count")
    assert r"\langle" not in printed("the expected count")
    assert r"c_{ji}\mathbf{1}_j^{I}]" in printed("its own count inside a contact")
    assert r"c_{ji}p^{I}]" in printed("another layer's count inside a contact")


@pytest.mark.parametrize("name", CASES)
def test_every_word_can_be_drawn(name):
    model = model_with(CASES[name][0])
    tex = Typesetter(model)
    for text in [f"${tex(CASES[name][0])}$", *tex.notes()]:
        MathTextParser("path").parse(text)
    assert not re.search(r"(share|neighbours|degree)\(", plots.equations(model, by_phase=True))
