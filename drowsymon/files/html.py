"""Builds self-contained HTML pages. Everything that is not `Html` already is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

INK, MUTED, BLUE, ORANGE = "#1c2733", "#66768a", "#2f7fc1", "#e08a00"
STATE_COLOURS = {
    "calibrating": "#8fc1ea",
    "awake": "#3aa876",
    "drowsy": "#f5b02e",
    "critical": "#d9363e",
    "no_signal": "#9a86d4",
}
_STYLE = Path(__file__).with_name("html.css").read_text()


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
    return Html(f'<div class="scroll long"><table><thead><tr>{head}</tr></thead>{body}</table></div>')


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
