"""What all pictures share. matplotlib is imported only when one is drawn."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpulsh.errors import require
from gpulsh.runtime.writing import PathLike, atomic_output

_NO_DATES = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_QUICK: dict[str, dict[str, Any]] = {"png": {"pil_kwargs": {"compress_level": 3}}}
# Names are the user's text: no "$" may start a formula, and SVG keeps them as text.
_STYLE = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "gpulsh", "font.size": 9}


def picture_format(path: PathLike) -> str:
    format = Path(path).suffix[1:].lower()
    require(format in _NO_DATES, f"{path}: a picture's name must end in .png, .svg or .pdf")
    return format


@contextlib.contextmanager
def new_figure(path: PathLike, width: float, height: float) -> Iterator[Any]:
    """A figure that is saved, whole or not at all, when the block ends."""
    format = picture_format(path)
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it talks about its caches
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), dpi=130, layout="constrained")
        yield figure
        with atomic_output(path) as file:
            figure.savefig(file, format=format, metadata=_NO_DATES[format], **_QUICK.get(format, {}))


def shortened(name: str, width: int = 32) -> str:
    name = "".join(character if character.isprintable() else "?" for character in name)
    return name if len(name) <= width else name[: width // 2] + "…" + name[1 - width // 2 :]
