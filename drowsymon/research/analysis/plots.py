"""Draws plots with matplotlib, as PNG files and as pictures within a page."""

import base64
import io
from collections.abc import Callable
from html import escape
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drowsymon.files.html import INK, MUTED, Html

_LOOK: Any = {
    "font.size": 9, "axes.edgecolor": "#c5ced8", "axes.labelcolor": MUTED, "text.color": INK,
    "xtick.color": MUTED, "ytick.color": MUTED, "axes.spines.top": False, "axes.spines.right": False,
    "legend.frameon": False, "lines.linewidth": 1.1, "text.parse_math": False, "axes.titlesize": 9,
}  # fmt: skip


def png(draw: Callable[[Figure], None], width: float, height: float) -> bytes:
    with matplotlib.rc_context(_LOOK):
        figure, file = Figure((width, height), dpi=170), io.BytesIO()
        draw(figure)
        figure.savefig(file, format="png", metadata={"Software": "drowsymon"})
    return file.getvalue()


def plot(draw: Callable[[Axes], None], height: float, description: str) -> Html:
    """Drawn twice, since text that suits a desktop is unreadable when shrunk to a phone. The margins are
    fixed, so that the time axes of plots above one another line up."""

    def source(width: float) -> str:
        box = (0.72 / width, 0.3 / height, 1 - 0.95 / width, 1 - 0.38 / height)
        image = png(lambda figure: draw(figure.add_axes(box)), width, height)
        return f"data:image/png;base64,{base64.b64encode(image).decode()}"

    narrow = f'<source media="(max-width:640px)" srcset="{source(4.0)}">'
    return Html(f'<picture>{narrow}<img alt="{escape(description)}" src="{source(10.5)}"></picture>')
