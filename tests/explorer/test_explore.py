import asyncio
import io
import json

import matplotlib as mpl
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest

import epicore as ec
from epicore.explorer import scene, widgets

MODEL = ec.models.uau_sis()
CHECK = dict(beta=0.3, lam=0.15, delta=0.6, mu=0.4, gamma=0.25)


@pytest.fixture(autouse=True)
def coarse(monkeypatch):
    monkeypatch.setattr(scene, "CELLS", 5)


def plane(explorer):
    return explorer.figure().axes[1].collections[0].get_array()


def pixels(png):
    return plt.imread(io.BytesIO(png))


def test_a_slider_changes_the_course_r0_and_the_phase_diagram(karate):
    explorer = ec.explore(MODEL, karate, CHECK | {"gamma": 1}, {"AI": 0.2}, steps=10, peak=False)
    before = explorer._widgets._plane_image.value
    explorer.sliders["gamma"].value = 0.25
    assert explorer.params == CHECK
    assert explorer._widgets._plane_image.value != before
    assert (
        f"R₀ = {0.3 * 6.7256977276 / 0.4:.2f} with everyone in US"
        in explorer._widgets._status.value
    )
    assert f"{0.3 / 0.0812963367:.2f} once" in explorer._widgets._status.value
    infected = explorer.figure().axes[0].lines[1]
    assert infected.get_ydata()[-1] == pytest.approx(0.4429074046, abs=1e-9)
    cell = ec.mmca(MODEL, karate, CHECK | {"beta": 0.75, "lam": 0.25}, {"AI": 0.2}, 10)
    assert plane(explorer)[1, 3] == pytest.approx(cell.infected[-1].item())
    # Redrawing only the lines gives the picture that a new start would.
    fresh = ec.explore(MODEL, karate, CHECK, {"AI": 0.2}, steps=10)
    assert (
        pixels(fresh._widgets._course_image.value) == pixels(explorer._widgets._course_image.value)
    ).all()


@pytest.mark.parametrize(
    "model",
    [ec.models.uara_svir(2), ec.models.sae_itrd(), ec.models.sir_ua(1)],
    ids=lambda model: model.name,
)
def test_each_paper_needs_no_settings(model, karate):
    explorer = ec.explore(model, None if model.continuous else karate)
    assert set(explorer.sliders) == set(model.parameters) - {"eta1"}  # which follows eta
    assert np.ptp(plane(explorer).compressed()) > 1e-3
    assert explorer._widgets._status.value.startswith("R₀ = ")


def test_well_mixed_end_is_the_check_value():
    params = dict(beta=0.8, gamma=0.2, eta=0.6, kappa=0.5)
    explorer = ec.explore(ec.models.sir_ua(1), None, params, {"SA": 0.01, "IU": 0.01}, 200)
    assert explorer.figure().axes[0].lines[3].get_ydata()[-1] == pytest.approx(0.8725572, abs=1e-6)


def test_one_parameter_no_disease_and_awkward_words(karate):
    p = ec.Probability("p", "<b>$1 or $2</b>")
    moves = [ec.Move("U", "A", ec.contact("information", "A", p))]
    model = ec.Model("$a_$ <i>", states="U A", phases={"rumour": moves})
    explorer = ec.explore(model, karate, steps=1)
    explorer.sliders["p"].value = 0
    assert explorer._widgets._status.value.startswith("No R₀")
    assert explorer._widgets.box.children[0].children[0].children[1].value.startswith("&lt;b&gt;")
    curve = explorer.figure().axes[1].lines[0].get_ydata()
    assert curve[0] == pytest.approx(0.01)
    assert (np.diff(curve) > 0).all()
    assert explorer._repr_mimebundle_()["image/png"].startswith(b"\x89PNG")


def test_refused_values_are_explained_and_left_blank(karate, tmp_path):
    explorer = ec.explore(ec.models.sae_itrd(), karate, x="sigma", y="gamma", out=tmp_path)
    grid = np.linspace(0, 1, 5)
    assert (plane(explorer).mask == (grid[:, None] + grid > 1)).all()
    explorer.sliders["gamma"].value = 0.9
    assert "gamma + sigma is 1.4" in explorer._widgets._status.value
    assert explorer._widgets._course_image.layout.visibility == "hidden"
    explorer._widgets._save_clicked(None)
    assert explorer._widgets._note.value.startswith("Not saved")
    assert not list(tmp_path.iterdir())
    explorer.sliders["gamma"].value = 0.1
    assert explorer._widgets._course_image.layout.visibility == "visible"


def test_sliders_can_stand_at_their_starting_values(karate):
    params = CHECK | {"beta": 0.0125, "mu": 0.1}
    sliders = ec.explore(MODEL, karate, params, ranges={"mu": (0, 0.3)}).sliders
    assert [sliders[name].step for name in ("beta", "mu", "lam")] == [0.0001, 0.001, 0.01]


def test_choosing_the_other_axis_swaps_them(karate):
    explorer = ec.explore(MODEL, karate, CHECK)
    before = plane(explorer)
    explorer._widgets._menus["x"].value = "lam"
    np.testing.assert_allclose(plane(explorer), before.T)


def test_in_a_kernel_the_phase_diagram_waits_for_the_sliders_to_rest(karate, monkeypatch):
    monkeypatch.setattr(widgets, "REST", 0.01)
    explorer, drawn = ec.explore(MODEL, karate, CHECK), []
    explorer._widgets._plane_image.observe(drawn.append, "value")

    async def drag():
        for value in (0.5, 0.6, 0.7):
            explorer.sliders["mu"].value = value
            await asyncio.sleep(0)
        assert not drawn
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

    asyncio.run(drag())
    fresh = ec.explore(MODEL, karate, CHECK | {"mu": 0.7})
    assert [change.new for change in drawn] == [fresh._widgets._plane_image.value]


def test_saved_arguments_remake_the_figure_and_nothing_is_overwritten(tmp_path):
    grid = nx.grid_2d_graph(3, 3)
    net, settings = ec.Multiplex(contact=grid, information=grid), dict(mpl.rcParams)
    folder = tmp_path / "new folder"
    explorer = ec.explore(MODEL, net, initial={"AI": [(0, 1)]}, ranges={"mu": (0, 0.5)}, out=folder)
    explorer.sliders["delta"].value = 0.37
    explorer._widgets._menus["y"].value = "mu"
    first = explorer.save()
    record = json.loads(first.read_bytes())
    assert record["arguments"]["params"]["delta"] == 0.37
    assert (record["model_digest"], record["network_digest"]) == (MODEL.digest, net.digest)
    second = ec.explore(MODEL, net, **record["arguments"], out=folder).save()
    assert (first.name, second.name) == ("explore_001.json", "explore_002.json")
    for suffix in (".json", ".png", ".pdf"):
        assert first.with_suffix(suffix).read_bytes() == second.with_suffix(suffix).read_bytes()
    assert dict(mpl.rcParams) == settings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"net": None}, "give explore a Multiplex"),
        ({"model": ec.models.sir_ua()}, "give it no network"),
        ({"model": ec.models.uau_sis}, "needs a model"),
        ({"params": {"betta": 0.1}}, "Did you mean 'beta'"),
        ({"params": {"beta": 1.5}}, r"beta must be in \[0, 1\]"),
        ({"params": {"beta": [0.1, 0.2]}}, "one number"),
        ({"params": {"beta": 0.5}, "ranges": {"beta": (0, 0.2)}}, r"must be in \[0, 0.2\]"),
        ({"ranges": {"beta": (0.3, 0.2)}}, "low then high"),
        ({"initial": {"IA": 0.1}}, "Unknown state 'IA'"),
        ({"initial": 0.1}, "maps states"),
        ({"show": "infectd"}, "Did you mean 'infected'"),
        ({"x": "mu", "y": "mu"}, "must differ"),
    ],
)
def test_refusals(options, message, karate):
    with pytest.raises(ValueError, match=message):
        ec.explore(**{"model": MODEL, "net": karate} | options)


def test_a_model_with_counts_leaves_blank_where_its_probability_is_none(karate):
    a, mu = ec.Probability("a"), ec.Probability("mu")
    moves = [ec.Move("S", "I", a * ec.neighbours("contact", "I")), ec.Move("I", "S", mu)]
    model = ec.Model("linear", states="S I", groups={"infected": "I"}, phases={"step": moves})
    explorer = ec.explore(model, karate, {"a": 0.05, "mu": 0.2}, steps=9, ranges={"a": (0, 0.1)})
    assert "R₀ = 1.68" in explorer._widgets._status.value  # 0.05 × the eigenvalue 6.726 / 0.2
    colours = explorer.figure().axes[1].collections[0].get_array()
    assert colours.mask[0, -1] and not colours.mask[:, :2].any()
    explorer.sliders["a"].value = 0.1
    assert "S → I" in explorer._widgets._status.value
