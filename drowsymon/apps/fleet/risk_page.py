"""Draws where the risk lies, as a page that prints."""

from collections.abc import Sequence

from drowsymon.apps.fleet.risk import LEAST_HOURS, Rate, Risk
from drowsymon.files.html import STATE_COLOURS, Html, key, page, paragraph, section, table, tiles

PERIODS = {7: "A week", 30: "A month"}
_LISTED = 25
_DROWSY, _CRITICAL = STATE_COLOURS["drowsy"], STATE_COLOURS["critical"]
_HEAD = Html('<link rel="stylesheet" href="/risk.css">')


def _bars(rate: Rate, highest: float, side: str, room: int) -> str:
    """The criticals, and then the other warnings."""
    parts = (rate.criticals, _CRITICAL), (rate.warnings - rate.criticals, _DROWSY)
    return "".join(
        f'<i style="{side}:{room * count / rate.hours / highest:.1f}%;background:{colour}"></i>'
        for count, colour in (parts if side == "width" else parts[::-1])
    )


def _highest(rates: Sequence[Rate]) -> float:
    return max((rate.per_hour or 0.0 for rate in rates), default=0.0) or 1.0


def _columns(rates: Sequence[Rate]) -> Html:
    titles = "Hour<small>Watched, h</small><small>Not watched</small>"
    cells = [f'<div><div class="stack">Warnings an hour</div>{titles}</div>']
    for rate in rates:
        few = "?" if rate.seconds else ""
        bars = (
            few
            if rate.per_hour is None
            else f"{rate.per_hour:.1f}{_bars(rate, _highest(rates), 'height', 86)}"
        )
        hours = f"{rate.hours:.0f}" if rate.hours < 1000 else f"{rate.hours / 1000:.1f}k"
        below = f"<small>{hours}</small><small>{rate.share_unseen:.0%}</small>" if rate.seconds else ""
        cells.append(f'<div><div class="stack">{bars}</div><b>{rate.name}</b>{below}</div>')
    return Html(f'<div class="scroll"><div class="columns">{"".join(cells)}</div></div>')


def _meter(rate: Rate, highest: float) -> object:
    if rate.per_hour is None:
        return "too few hours to tell"
    return Html(f'<span class="meter"><b>{rate.per_hour:.2f}</b>{_bars(rate, highest, "width", 72)}</span>')


def _ranking(title: str, rates: Sequence[Rate]) -> Html:
    highest = _highest(rates)
    rows = [
        (
            r.name,
            _meter(r, highest),
            f"{r.warnings:.0f}",
            f"{r.criticals:.0f}",
            f"{r.hours:.1f}",
            f"{r.share_unseen:.0%}",
        )
        for r in rates[:_LISTED]
    ]
    columns = title, "Warnings an hour", "Warnings", "Critical", "Hours watched", "Not watched"
    rest, few = len(rates) - len(rows), sum(rate.per_hour is None for rate in rates[_LISTED:])
    more = (
        [paragraph(f"The export has {rest} more, of which {few} have too few hours to tell.")] if rest else []
    )
    return section(f"By {title.lower()}", table(columns, rows), *more)


def risk_page(risk: Risk, simulated: bool) -> str:
    title, whole = f"Where the risk lies: the last {risk.days} days", risk.whole
    links = "".join(f'<a href="/risk?days={days}">{name}</a>' for days, name in PERIODS.items())
    export = f'<a href="/risk.csv?days={risk.days}">Export CSV</a><button id="print">Print</button>'
    top = _HEAD, Html(f'<nav>{links}{export}</nav><script src="/print.js"></script>')
    if not risk.shifts:
        return page(
            title, *top, paragraph("No shift has ended in this time. A shift counts once it has ended.")
        )
    about = paragraph(
        "These shifts are simulated." if simulated else "",
        "It counts the shifts that have ended. Some warnings are false, and more on some drivers and",
        "headsets: use it to plan rosters, and not to judge a person.",
        f"Under {LEAST_HOURS:g} hours watched are too few to tell, and show as a question mark.",
    )
    figures = {
        "shifts": f"{risk.shifts:,}",
        "hours watched": f"{whole.hours:,.1f}",
        "of the time on duty not watched": f"{whole.share_unseen:.1%}",
        "warnings an hour": "too few hours" if whole.per_hour is None else f"{whole.per_hour:.2f}",
        "criticals": f"{whole.criticals:,.0f}",
    }
    return page(
        title,
        *top,
        about,
        tiles(dict(figures)),
        paragraph(key(_DROWSY, "drowsy"), key(_CRITICAL, "critical")),
        section("By hour of the day, in the cab", _columns(risk.by["hour_of_day"])),
        section("By hours into the shift", _columns(risk.by["hour_of_shift"])),
        _ranking("Driver", risk.by["driver"]),
        _ranking("Vehicle", risk.by["vehicle"]),
    )
