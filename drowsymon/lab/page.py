"""Builds self-contained HTML pages. Everything that is not `Html` already is escaped."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, MUTED, BLUE, ORANGE = "#1c2733", "#66768a", "#2f7fc1", "#e08a00"
_LOOK: Any = {
    "font.size": 9, "axes.edgecolor": "#c5ced8", "axes.labelcolor": MUTED, "text.color": INK,
    "xtick.color": MUTED, "ytick.color": MUTED, "axes.spines.top": False, "axes.spines.right": False,
    "legend.frameon": False, "lines.linewidth": 1.1, "text.parse_math": False, "axes.titlesize": 9,
}  # fmt: skip
_STYLE = Path(__file__).with_name("page.css").read_text()


class Html(str):
    """Markup that is safe as it stands."""


def _safe(content: object) -> str:
    return content if isinstance(content, Html) else escape(str(content))


def key(colour: str, text: str) -> Html:
    return Html(f'<span class="key"><i style="background:{colour}"></i>{_safe(text)}</span>')


def paragraph(*parts: object) -> Html:
    return Html(f"<p>{' '.join(map(_safe, parts))}</p>")


def tiles(values: dict[str, object]) -> Html:
    cells = "".join(
        f"<div><b>{_safe(value)}</b><span>{_safe(name)}</span></div>" for name, value in values.items()
    )
    return Html(f'<div class="tiles">{cells}</div>')


def table(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> Html:
    head = "".join(f"<th>{_safe(column)}</th>" for column in columns)
    body = "".join(f"<tr>{''.join(f'<td>{_safe(cell)}</td>' for cell in row)}</tr>" for row in rows)
    return Html(f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>')


def png(draw: Callable[[Figure], None], width: float, height: float) -> bytes:
    with matplotlib.rc_context(_LOOK):
        figure, file = Figure((width, height), dpi=170), io.BytesIO()
        draw(figure)
        figure.savefig(file, format="png")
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


def section(title: str, *parts: Html) -> Html:
    return Html(f"<section><h2>{_safe(title)}</h2>{''.join(map(_safe, parts))}</section>")


def made_with(about: dict[str, Any]) -> Html:
    """`about` has the version, the model and the settings."""
    model = about["model"]
    rows = [("drowsymon", about["drowsymon"]), ("model", f"{model['name']}, SHA-256 {model['sha256'][:12]}")]
    for name, value in about["settings"].items():
        if value is None or isinstance(value, bool):
            value = {None: "not set", False: "off", True: "on"}[value]
        rows.append((name.replace("_", " "), ", ".join(value) if isinstance(value, list | tuple) else value))
    return section("Made with", table(("Setting", "Value"), rows))


def page(title: str, *parts: Html) -> str:
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{_safe(title)}</title><style>{_STYLE}</style>"
        f"<main><h1>{_safe(title)}</h1>{''.join(map(_safe, parts))}"
        f"<footer>Made by drowsymon, a research and prototyping aid. "
        "It is not a certified safety or medical device.</footer></main></html>"
    )
