"""A figure's files: the picture, and the numbers behind it."""

import io
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from epicore.text import inert, typeset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 160
NUMBERED = re.compile(r"fig0*(\d+)([a-z]?)(?:_|$)")
# Without the dates and versions that would change a file's bytes.
METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": {"Date": None, "Creator": None},
}


def captioned(name: str, caption: str) -> str:
    """A caption in Markdown, led by the paper's number if the figure's name has one."""
    numbered = NUMBERED.match(name)
    return (f"**Figure {numbered[1]}{numbered[2]}.** " if numbered else "") + typeset(caption)


def is_meant(name: str, asked: str) -> bool:
    """Whether `asked` is a figure's name or its number. The number 4 stands for 4a and 4b."""
    numbered = NUMBERED.match(name)
    numbers = [numbered[1], numbered[1] + numbered[2]] if numbered else []
    return asked in (name, name.partition("_")[2]) or asked.lstrip("0") in numbers


def render(figure: "Figure", exact: bool = False) -> dict[str, bytes]:
    """The picture by file type: cropped to its content, or `exact` in size and with an SVG."""
    import matplotlib as mpl

    # Laying out is most of the work, so it is done once and not twice for each file.
    figure.set_dpi(DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with mpl.rc_context({"figure.constrained_layout.use": False, "svg.hashsalt": "epicore"}):
        figure.set_layout_engine(None)
        box = figure.bbox_inches if exact else figure.get_tightbbox().padded(0.1)
        files = {kind: io.BytesIO() for kind in METADATA if exact or kind != "svg"}
        for kind, file in files.items():
            figure.savefig(file, format=kind, dpi=DPI, bbox_inches=box, metadata=METADATA[kind])
    return {kind: file.getvalue() for kind, file in files.items()}


def png_size(png: bytes) -> tuple[int, int]:
    """The width and height in a PNG's header."""
    return int.from_bytes(png[16:20]), int.from_bytes(png[20:24])


def as_csv(numbers: Any) -> bytes:
    """A table with a column for each axis and each variable, to ten digits."""
    import pandas as pd
    import xarray as xr

    if isinstance(numbers, xr.DataArray):
        numbers = numbers.to_dataset(name=numbers.name or "value")
    if isinstance(numbers, xr.Dataset):
        numbers = (numbers if numbers.dims else numbers.expand_dims("row")).to_dataframe()
    if not isinstance(numbers, pd.DataFrame | pd.Series | Mapping):
        raise ValueError(f"data must be a pandas or xarray object, not a {type(numbers).__name__}.")
    frame = pd.DataFrame(numbers)
    unnamed = frame.index.names == [None] and frame.index.dtype.kind == "i"
    frame = frame.reset_index(drop=unnamed, allow_duplicates=True)
    words = frame.select_dtypes(exclude="number").shape[1]
    frame = (frame.map(inert) if words else frame).rename(columns=inert)
    return frame.to_csv(index=False, float_format="%.10g", lineterminator="\n").encode()
