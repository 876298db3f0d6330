"""The sliders, and the order in which the pictures follow them."""

import asyncio
import html
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from epicore.errors import import_extra
from epicore.explorer.scene import Scene, render
from epicore.plots.style import styled

PANEL = (4.9, 3.7)  # inches
DPI = 100
REST = 0.2  # seconds that the sliders must be still before the slower parts follow


class Widgets:
    """A scene's controls and pictures in a notebook, all in one `box`."""

    def __init__(self, scene: Scene, out: Path) -> None:
        ui = import_extra("ipywidgets", "notebooks")
        self._scene, self._out = scene, out
        self._course = _LiveCourse(scene)
        self._pending: asyncio.Task[None] | None = None
        self._n_changes = 0

        self.sliders = {}
        rows = []
        for name, value in scene.params.items():
            low, high = scene.ranges[name]
            step = scene.step(name)
            slider = ui.FloatSlider(value, min=low, max=high, step=step, description=name)
            slider.readout_format = ".3g"
            self.sliders[name] = slider
            meaning = ui.HTML(html.escape(scene.model.parameters[name].meaning))
            rows.append(ui.HBox([slider, meaning], layout={"width": "600px"}))
        self._menus = {
            "x": ui.Dropdown(options=list(scene.params), value=scene.x, description="across"),
            "y": ui.Dropdown(options=list(scene.params), value=scene.y, description="up"),
            "color": ui.Dropdown(options=scene.quantities, value=scene.color, description="colour"),
            "peak": ui.Dropdown(
                options={"at its peak": True, "at the end": False}, value=scene.peak
            ),
        }
        self._menus["y"].disabled = scene.y is None
        for menu in self._menus.values():
            menu.layout.width = "200px" if menu.description else "120px"
        for control in [*self.sliders.values(), *self._menus.values()]:
            control.observe(self._follow, "value")

        size = {"flex": "1 1 340px", "min_width": "0", "max_width": f"{PANEL[0] * DPI:.0f}px"}
        size["object_fit"] = "contain"
        self._course_image, self._plane_image = ui.Image(layout=size), ui.Image(layout=size)
        self._status, self._note = ui.HTML(), ui.HTML()
        button = ui.Button(description="Save figure", icon="download")
        button.on_click(self._save_clicked)
        wrapping = {"flex_flow": "row wrap"}
        self.box = ui.VBox(
            [
                ui.Box(rows, layout=wrapping),
                ui.Box([self._course_image, self._plane_image], layout=wrapping),
                self._status,
                ui.Box([*self._menus.values(), button], layout=wrapping),
                self._note,
            ]
        )
        self._show_course()
        list(self._catch_up())

    def _follow(self, change: Any) -> None:
        scene, menus = self._scene, self._menus
        if menus["x"].value == menus["y"].value:  # choosing the other axis's parameter swaps them
            menus["y" if change.owner is menus["x"] else "x"].value = change.old
            return
        scene.params = {name: round(slider.value, 12) for name, slider in self.sliders.items()}
        for name, menu in menus.items():
            setattr(scene, name, menu.value)
        self._n_changes += 1
        try:
            self._show_course()
            self._course_image.layout.visibility = "visible"
        except ValueError as error:
            self._course_image.layout.visibility = "hidden"
            self._status.value = html.escape(str(error))
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:  # a script, with no sliders to keep waiting
            list(self._catch_up())
        else:
            self._pending = loop.create_task(self._catch_up_later(self._n_changes))

    def _show_course(self) -> None:
        self._course_image.value = self._course.png()  # sent first: it need not wait for R₀
        self._status.value = html.escape(self._scene.reproduction(settled=False))

    def _catch_up(self) -> Iterator[None]:
        """The slower parts, in short stretches."""
        yield
        if self._course_image.layout.visibility != "hidden":
            self._status.value = html.escape(self._scene.reproduction())
        yield from self._scene.solve_plane()
        self._show_plane()

    async def _catch_up_later(self, n_changes: int) -> None:
        """Catch up once the sliders rest, unless a later change makes that pointless."""
        self._note.value = "The phase diagram is catching up…"
        await asyncio.sleep(REST)
        for _ in self._catch_up():
            await asyncio.sleep(0.002)  # long enough for a slider's message to get in
            if n_changes != self._n_changes:
                return
        self._note.value = ""

    @styled
    def _show_plane(self) -> None:
        figure = Figure(figsize=PANEL)
        self._scene.draw_plane(figure.subplots())
        self._plane_image.value = render(figure, dpi=DPI)

    def _save_clicked(self, button: object) -> None:
        try:
            message = f"Saved {self._scene.save(self._out).absolute()}, with its PNG and PDF."
        except (OSError, TypeError, ValueError) as error:
            message = f"Not saved: {error}"
        self._note.value = html.escape(message)


class _LiveCourse:
    """The time course, with its axes and text drawn once: only the lines follow a slider."""

    @styled
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._canvas = FigureCanvasAgg(Figure(figsize=PANEL, dpi=DPI))
        self._ax = self._canvas.figure.subplots()
        scene.draw_course(self._ax)
        for line in self._ax.lines:
            line.set_animated(True)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._canvas.figure.bbox)

    def png(self) -> bytes:
        course = self._scene.course()
        self._canvas.restore_region(self._background)
        for line, name in zip(self._ax.lines, self._scene.show, strict=True):
            line.set_ydata(course.sel(quantity=name).values)
            self._ax.draw_artist(line)
        pixels = np.asarray(self._canvas.buffer_rgba())
        imsave(buffer := io.BytesIO(), pixels, format="png", pil_kwargs={"compress_level": 1})
        return buffer.getvalue()
