"""A validation as table rows, and as an HTML page."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from drowsymon.files.html import BLUE, ORANGE, Html, made_with, page, paragraph, section, table
from drowsymon.research.analysis.kss import ALERT_KSS, EARLY_KSS, KSS_SECONDS, SLEEPY_KSS
from drowsymon.research.analysis.plots import Plots
from drowsymon.research.analysis.tables import BEFORE_SECONDS, Row
from drowsymon.research.analysis.validation import LEAST_MARKERS, LEAST_PEOPLE

COLUMNS = ("Marker", "Figure", "Value", "95% over people", "p", "People", "Markers")
_NO_CORRELATION = f"nobody has {LEAST_MARKERS} markers whose values and scores both vary"
_EXPLAINED = (
    "The score is the monitor's evidence of drowsiness, from 0 to 1. It is 0.5 or more during a warning. A "
    "warning is the state drowsy or critical.",
    "For a marker with a number, Spearman's rank correlation is taken within each person, and averaged over "
    "people as Fisher's z. Above 0, higher numbers go with higher scores.",
    f"For an event, the value is a difference: the mean score of the {BEFORE_SECONDS} s before it, minus the "
    "same with all events moved to random times. Above 0, the score rose before the events.",
    f"An interval takes {LEAST_PEOPLE} people. The p values are not corrected for the number of rows. "
    "Anything that grows with the time at the wheel will correlate with anything else that does.",
)
_KSS = {
    "warned_when_sleepy": f"warned before ratings of {SLEEPY_KSS} or more",
    "warned_when_alert": f"warned before ratings of {ALERT_KSS} or less",
}


def _cells(
    value: float | None, bounds: list[float] | None, form: str, p: float | None, why_none: str
) -> tuple[str, str, str]:
    return (
        f"none: {why_none}" if value is None else format(value, form),
        " to ".join(format(bound, form) for bound in bounds) if bounds else "-",
        "-" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}",
    )


def _row(entry: Row, marker: str, figure: str, title: str, why_none: str) -> tuple[object, ...]:
    cells = _cells(entry[figure], entry["ci95"], "+.2f", entry["p"], why_none)
    return marker, title, *cells, len(entry["people"]), entry["markers"]


def result_rows(result: Row) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for entry in result["numeric"]:
        title = f"Spearman's rho with the mean score of the {entry['seconds_before']:g} s before"
        rows.append(_row(entry, entry["marker"], "rho", title, _NO_CORRELATION))
    for entry in result["events"]:
        title = f"mean score of the {entry['seconds_before']:g} s before, minus that at random times"
        rows.append(_row(entry, entry["marker"], "difference", title, "no event has a score before it"))
    for name, title in _KSS.items() if (kss := result["kss"]) else ():
        cells = _cells(kss[name]["value"], kss[name]["ci95"], ".0%", None, "there is no such rating")
        people = sum(bool(entry[name][1]) for entry in kss["people"].values())
        rows.append((kss["marker"], title, *cells, people, kss[name]["of"]))
    if kss:
        approval, tiredness = kss["warned_by_kss_8"], kss["tiredness"]
        counts = len(approval["people"]), sum(of for _, of in approval["people"].values())
        for figure, title in (("mean", "mean over people"), ("lower_bound", "its lower 90% bound")):
            cells = _cells(approval[figure], None, ".0%", None, f"too few people reached {SLEEPY_KSS}")
            rows.append((kss["marker"], f"warned by the first {SLEEPY_KSS}: {title}", *cells, *counts))
        rows.append(_row(tiredness, kss["marker"], "rho", "Spearman's rho with tiredness", _NO_CORRELATION))
    return rows


def _draw_pairs(found: Row, axes: Axes) -> None:
    for entry in found["people"].values():
        (dots,) = axes.plot(entry["values"], entry["scores"], ".", alpha=0.5)
        ends = [min(entry["values"]), max(entry["values"])]
        axes.plot(
            ends, np.polyval(np.polyfit(entry["values"], entry["scores"], 1), ends), color=dots.get_color()
        )
    axes.set(
        ylim=(-0.03, 1.03),
        ylabel=f"Score, {found['seconds_before']:g} s before",
        xlabel=f"Value of {found['marker']}",
    )


def _draw_course(found: Row, axes: Axes) -> None:
    seconds, scores = (
        np.array([point[name] for point in found["course"]], float) for name in ("seconds", "score")
    )
    bounds = np.array([point["ci95"] or [np.nan] * 2 for point in found["course"]]).clip(0, 1)
    axes.fill_between(seconds, bounds[:, 0], bounds[:, 1], color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(seconds, scores, color=BLUE)
    axes.axhline(
        np.mean([entry["shuffled"] for entry in found["people"].values()]), color=ORANGE, linestyle="--"
    )
    axes.axvline(0, color="0.7", linewidth=0.8)
    axes.set(ylim=(0, 1.03), xlim=seconds[[0, -1]], xticks=[-60, -30, 0, 30])
    axes.set(ylabel="Score", xlabel=f"Seconds from {found['marker']}")


def _kss_sections(kss: Row) -> list[Html]:
    about = (
        f"Whether a warning stood at any time in the {KSS_SECONDS // 60} minutes before each rating on the "
        f"Karolinska Sleepiness Scale; and in how many drives one came by the first rating of {SLEEPY_KSS}, "
        f"but after the last under {EARLY_KSS}. That follows EU regulation 2021/1341 as far as summaries of "
        "it tell. It is not that regulation's test, and shows no compliance with it."
    )
    in_time = kss["warned_by_kss_8"]["people"]
    rows = [
        (person, *(f"{hits} of {of}" for hits, of in (*entry.values(), in_time.get(person, (0, 0)))))
        for person, entry in kss["people"].items()
    ]
    columns = "Person", *_KSS.values(), f"warned by the first {SLEEPY_KSS}"
    levels = [
        (
            entry["tiredness"],
            entry["ratings"],
            f"{entry['mean']:.1f}",
            f"{entry['sleepy'] / entry['ratings']:.0%}",
        )
        for entry in kss["tiredness"]["levels"]
    ]
    by_level = table(("Tiredness", "Ratings", "Mean rating", f"Rated {SLEEPY_KSS} or more"), levels)
    return [
        section("Warnings and sleepiness ratings", paragraph(about), table(columns, rows)),
        section(
            "Tiredness and sleepiness ratings",
            by_level if levels else paragraph("No rating has a tiredness."),
        ),
    ]


def validation_page(result: Row, plots: Plots) -> str:
    parts = []
    for found in (entry for entry in result["numeric"] if entry["people"]):
        about = (
            f"Across is the marker's number, and up the mean score of the {found['seconds_before']:g} s "
            "before it. Each colour is a person, with their own trend."
        )
        picture = plots.plot(partial(_draw_pairs, found), 2.8, f"Score against {found['marker']}")
        parts.append(section(f"The score against {found['marker']}", paragraph(about), picture))
    for found in (entry for entry in result["events"] if entry["people"]):
        keys = {"mean over people, with its 95% interval": BLUE, "at random times": ORANGE}
        picture = plots.plot(partial(_draw_course, found), 2.6, f"Score around {found['marker']}", keys)
        parts.append(section(f"The score around {found['marker']}", picture))
    failed = result["analysis"]["failed"]
    return page(
        "The monitor against behaviour",
        paragraph(
            f"{result['recordings']} recordings of {result['people']} people.",
            (f"Left out, as they could not be analysed: {', '.join(failed)}." if failed else ""),
        ),
        section(
            "Results",
            table(COLUMNS, result_rows(result)),
            *map(paragraph, _EXPLAINED),
        ),
        *parts,
        *(_kss_sections(result["kss"]) if result["kss"] else []),
        made_with(result["analysis"]),
    )
