"""The page of `to_html`, from disk in a Chromium that has no network."""

import json

import networkx as nx
import numpy as np
import pytest
import sympy
from carrying import CLUB, COMMUTERS, MODELS, TOWNS, VALUES, arcs, beta, caught, sis
from numpy.testing import assert_allclose

import epicore as ec
from epicore.compendium.site import live

HOSTILE = "</script><b id=hostile>$x$ & 'y'</b>"


@pytest.fixture
def opened(page, tmp_path):
    faults = []
    page.context.set_offline(True)
    page.on("pageerror", faults.append)
    page.on("request", lambda r: r.url.startswith(("file:", "blob:", "data:")) or faults.append(r))

    def open_page(explorer, address="", **options):
        page.goto(explorer.to_html(tmp_path / "a page.html", **options).as_uri() + address)
        page.wait_for_function("document.getElementById('python').textContent")
        return page

    yield open_page
    assert faults == []


def paper(name):
    setup, arguments = live.SCENES[name]
    exec(setup, made := {"ec": ec})
    return made["model"], made["net"], arguments


def random_declaration(seed):
    rng, names = np.random.default_rng(seed), ["A", "B", "C", "D"]
    p, q = ec.Probability("p", default=0.4), ec.Probability("q", default=0.7)

    def chance():
        one, other = rng.permutation(names)[:2]
        kinds = [
            ec.contact("contact", {str(one): p, str(other): q * p}),
            ec.contact("contact", str(one), q * sympy.exp(-ec.share(str(other)))),
            ec.where(ec.share(str(one)) > 0.2, p, q**2),
        ]
        return kinds[rng.integers(3)] / 2

    phases = {
        state: [
            ec.Move(state, str(to), chance()) for to in rng.permutation(names)[:2] if to != state
        ]
        for state in names
    }
    model = ec.Model("random", states=names, phases=phases)
    return model, arcs(30, seed)[0], dict(initial={"B": 0.2, "C": [0, 1], "D": 0.1}, steps=20)


CASES = {
    **{name: (paper, name) for name in ("uau_sis", "uara_svir", "sae_itrd", "sir_ua")},
    **{f"random {seed}": (random_declaration, seed) for seed in (1, 2)},
    "opinions": (lambda name: (MODELS[name], CLUB, dict(initial={"I": 0.3}, steps=20)), "opinions"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_browser_solves_what_the_package_does(opened, case):
    model, net, arguments = CASES[case][0](CASES[case][1])
    page = opened(explorer := ec.explore(model, net, **arguments))
    call, steps = (explorer.params, arguments["initial"]), arguments["steps"]
    found = np.array(page.evaluate("engine.course(values())"))[:, : len(model.states)]
    if net is None:
        expected = ec.mean_field(model, *call, np.linspace(0, steps, 201)).fraction
        assert_allclose(found, expected, atol=1e-5, rtol=0)
        return
    assert_allclose(found, ec.mmca(model, net, *call, steps).fraction, atol=1e-10, rtol=0)
    script = "Array.from({length: 150}, (_, k) => engine.simulate(values(), k).course[8])"
    theirs = np.array(page.evaluate(script))[:, : len(model.states)]
    ours = ec.monte_carlo(model, net, *call, 8, 3000, 1).fraction[:, -1].values
    assert (abs(theirs.mean(0) - ours.mean(0)) <= 4.5 * ours.std(0) / 140**0.5 + 1e-4).all()


def test_on_a_phone_by_keyboard_and_through_its_address(opened, karate, tmp_path, monkeypatch):
    explorer = ec.explore(ec.models.uau_sis(), karate, {"beta": 0.3}, {"AI": 0.2}, 15)
    page = opened(explorer)
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_selector("#plane[aria-busy=false]")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    plane = np.reshape(page.evaluate("[...cells.data.image[0]]"), (21, 21))
    grid = {name: np.linspace(0, 1, 21) for name in ("lam", "beta")}
    params = grid | {k: x for k, x in explorer.params.items() if k not in grid}
    peaks = ec.mmca(ec.models.uau_sis(), karate, params, {"AI": 0.2}, 15).infected.max("time")
    assert_allclose(plane, peaks, atol=1e-10)

    before = page.evaluate("lines.data.y")
    while page.evaluate("document.activeElement.name") != "beta":
        page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    page.wait_for_function("location.hash.includes('beta=0.31')")
    after = page.evaluate("lines.data.y")
    assert after != before
    page.get_by_role("button", name="Pause").press("Enter")
    page.get_by_label("time step").press("Home")
    assert page.evaluate("nodes.data.color.filter((c) => c === '#d55e00').length") == 7

    monkeypatch.chdir(tmp_path)
    exec(page.text_content("#python"), made := {"model": ec.models.uau_sis(), "net": karate})
    drawn = [line.get_ydata() for line in made["explorer"].figure().axes[0].lines]
    assert_allclose(drawn, after, atol=1e-10)
    address = page.url
    page.goto("about:blank")
    page.goto(address)
    page.wait_for_function("lines.data.y.length")
    assert page.evaluate("lines.data.y") == after


def test_names_stay_text_and_refused_values_say_why(opened):
    a, b = ec.Probability("a", HOSTILE), ec.Probability("b")
    moves = [ec.Move("S", "I", a), ec.Move("S", "R", b)]
    model = ec.Model(HOSTILE, states="S I R", groups={HOSTILE: "I"}, phases={HOSTILE: moves})
    page = opened(
        ec.explore(model, ec.Multiplex(contact=nx.path_graph([HOSTILE, "Ann"]))), "#a=0.9"
    )
    assert page.locator("#hostile").count() == 0 and page.title() == HOSTILE
    assert page.inner_text("body").count(HOSTILE) >= 3 and "Ann" not in page.text_content("#data")
    assert "exits from state S" in page.inner_text("#refusal")
    assert page.evaluate("lines.data.y.flat()") == []


@pytest.mark.parametrize(
    ("model", "net", "words"),
    [
        (MODELS["memory"], CLUB, r"share\(I, layer=contact\)"),
        (COMMUTERS, TOWNS, "residents"),
        (
            sis(caught(beta)),
            ec.Multiplex(contact=ec.networks.triangles(nx.wheel_graph(5))),
            "groups",
        ),
        (sis(sympy.erf(beta)), CLUB, "erf"),
        (sis(caught(beta)), ec.Multiplex(contact=nx.path_graph(3001)), "3,000 nodes"),
    ],
)
def test_the_rest_is_refused_by_name(tmp_path, model, net, words):
    with pytest.raises(ValueError, match=words):
        ec.explore(model, net).to_html(tmp_path / "page.html")
    assert not list(tmp_path.iterdir())


def test_a_saved_view_opens_only_with_its_model_and_network(tmp_path):
    model = MODELS["media"]
    saved = ec.explore(model, CLUB, VALUES, {"I": 1.0}, 3, out=tmp_path).save()
    saved.write_text(saved.read_text().replace('"I": 1.0', '"I": 1'))
    again = ec.open_exploration(saved, model, CLUB)
    assert json.loads(again.save().read_bytes()) == json.loads(saved.read_bytes())
    with pytest.raises(ValueError, match="another model"):
        ec.open_exploration(saved, MODELS["opinions"], CLUB)
    with pytest.raises(ValueError, match="another network"):
        ec.open_exploration(saved, model, ec.Multiplex(contact=nx.path_graph(34)))
