"""The sliders as one HTML file, which solves the model in the browser."""

import itertools
import json
import re
from pathlib import Path
from string import Template
from typing import Any

import matplotlib as mpl
import networkx as nx
import numpy as np
from sympy.printing.pretty.pretty_symbology import greek_unicode

from epicore.errors import import_extra
from epicore.explorer.scene import CELLS, Scene
from epicore.explorer.tables import tables
from epicore.networks import Multiplex
from epicore.notation import Parameter
from epicore.notation.checks import readable
from epicore.sweeps.start import Start
from epicore.text import listed

WEB = Path(__file__).with_name("web")
KNOWN_COLORS = {"infected": "#d55e00", "aware": "#0072b2"}  # from the palette of Okabe and Ito
OTHER_COLORS = ("#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#7b52ab", "#8c6d31")


def as_html(scene: Scene, title: str | None, setup: str | None) -> str:
    """`setup` is the Python that makes `model` and `net`."""
    bokeh = Path(import_extra("bokeh", "notebooks").__path__[0]) / "server/static/js"
    data = json.dumps(_contents(scene, title, setup), separators=(",", ":"), allow_nan=False)
    return Template((WEB / "page.html").read_text("utf-8")).substitute(
        data=data.replace("<", r"\u003c"),
        bokeh="\n".join((bokeh / f"{x}.min.js").read_text("utf-8") for x in ("bokeh", "bokeh-api")),
        css=(WEB / "page.css").read_text("utf-8"),
        engine=(WEB / "engine.js").read_text("utf-8"),
        page=(WEB / "page.js").read_text("utf-8"),
    )


def _contents(scene: Scene, title: str | None, setup: str | None) -> dict[str, Any]:
    model, net, found = scene.model, scene.net, tables(scene)
    spare = itertools.cycle(OTHER_COLORS)
    by_prominence = dict.fromkeys([*scene.show, *scene.quantities])
    if setup is None:
        setup = f"# model is your {model.name!r}, and net " + (
            "your network." if net else "is None."
        )
    kept = {"initial": scene.initial, "steps": scene.steps, "ranges": scene.ranges}
    return {
        "tables": found,
        "sliders": [_slider(scene, model.parameters[name]) for name in scene.params],
        "colors": {name: KNOWN_COLORS.get(name) or next(spare) for name in by_prominence},
        "palette": [mpl.colors.to_hex(c) for c in mpl.colormaps["viridis"](np.linspace(0, 1, 64))],
        "cells": CELLS,
        **(_drawing(net, model.layers) if net else {"layout": None, "edges": []}),
        "view": {
            "show": "\n".join(scene.show),
            **{name: str(getattr(scene, name)) for name in ("x", "y", "color", "peak")},
            "seed": "1",
        },
        "texts": _texts(scene, found) | {"title": title or model.name},
        "python": f"import epicore as ec\n\n{setup}\nexplorer = ec.explore(\n    model,\n    net,"
        + "".join(f"\n    {name}={value!r}," for name, value in kept.items()),
    }


def _slider(scene: Scene, parameter: Parameter) -> dict[str, Any]:
    name, latex = parameter.name, parameter.latex
    symbol = re.sub(r"\\(var)?([a-zA-Z]+)", lambda x: greek_unicode.get(x[2], x[0]), latex)
    symbol = name if "\\" in symbol or "{" in symbol else symbol
    low, high = scene.ranges[name]
    numbers = {"value": scene.params[name], "low": low, "high": high, "step": scene.step(name)}
    return {"name": name, "symbol": symbol, "meaning": parameter.meaning} | numbers


def _drawing(net: Multiplex, layers: tuple[str, ...]) -> dict[str, Any]:
    """The contact layer, or else the first, with larger dots for the better connected."""
    graph = nx.empty_graph(len(net))
    if layers:
        graph.add_edges_from(zip(*net.adjacency(_drawn(layers)).nonzero(), strict=True))
    iterations = int(np.clip(5e7 / len(net) ** 2, 10, 50))
    spots = np.array(list(nx.spring_layout(graph, iterations=iterations, seed=0).values()))
    # A few loose nodes would squeeze the rest, so distances from the middle are evened out.
    spots -= np.median(spots, axis=0)
    radii = np.hypot(*spots.T).clip(1e-9)
    even = np.sqrt((radii.argsort().argsort() + 0.5) / len(net))
    spots *= ((3 * even + radii / radii.max()) / 4 / radii)[:, None]
    degrees = np.array([degree for _, degree in graph.degree]) + 1
    sizes = (145 / len(net) ** 0.45 * (degrees / degrees.mean()) ** 0.35).clip(2, 20)
    return {
        "layout": np.vstack([spots.T, sizes]).round(3).tolist(),
        "edges": np.reshape(list(graph.edges), (-1, 2)).T.tolist(),
    }


def _drawn(layers: tuple[str, ...]) -> str:
    return "contact" if "contact" in layers else layers[0]


def _texts(scene: Scene, found: dict[str, Any]) -> dict[str, str]:
    model, net = scene.model, scene.net
    texts = {"declaration": readable(repr(model))}
    if net is None:
        return texts | {
            "subtitle": "A well-mixed population, solved in your browser as you drag.",
            "course-note": "The lines solve the differential equations.",
        }
    listed_nodes = Start(model, scene.initial).listed
    counts = np.add(found["quotas"], [len(listed_nodes.get(s, ())) for s in model.states])
    seeds = [f"{n:,} in {state}" for state, n in zip(model.states, counts, strict=True) if n]
    links = f" The lines are the {_drawn(model.layers)} layer." if model.layers else ""
    return texts | {
        "subtitle": f"{len(net):,} people on a network, solved in your browser as you drag.",
        "course-note": "Thick lines are the equations (MMCA), and thin lines are one random run.",
        "network-note": f"It starts with {listed(seeds)}.{links}",
    }
