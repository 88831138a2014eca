"""A validation as table rows, and as an HTML page."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from drowsymon.files.html import BLUE, ORANGE, Html, key, made_with, page, paragraph, section, table
from drowsymon.research.analysis.kss import ALERT_KSS, EARLY_KSS, KSS_SECONDS, SLEEPY_KSS
from drowsymon.research.analysis.plots import plot
from drowsymon.research.analysis.tables import Row

COLUMNS = ("Marker", "Figure", "Value", "95% over people", "p", "People", "Markers")
_KSS = {
    "warned_when_sleepy": f"warned before ratings of {SLEEPY_KSS} or more",
    "warned_when_alert": f"warned before ratings of {ALERT_KSS} or less",
}


def _cells(
    value: float | None, bounds: list[float] | None, form: str, p: float | None
) -> tuple[str, str, str]:
    return (
        "-" if value is None else format(value, form),
        " to ".join(format(bound, form) for bound in bounds) if bounds else "-",
        "-" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}",
    )


def result_rows(result: Row) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for kind, figure, title in (
        ("numeric", "rho", "correlation with the score"),
        ("events", "difference", "score before, over shuffled times"),
    ):
        for entry in result[kind]:
            cells = _cells(entry[figure], entry["ci95"], "+.2f", entry["p"])
            rows.append((entry["marker"], title, *cells, len(entry["people"]), entry["markers"]))
    for name, title in _KSS.items() if (kss := result["kss"]) else ():
        cells = _cells(kss[name]["value"], kss[name]["ci95"], ".0%", None)
        people = sum(bool(entry[name][1]) for entry in kss["people"].values())
        rows.append((kss["marker"], title, *cells, people, kss[name]["of"]))
    if kss:
        approval, tiredness = kss["warned_by_kss_8"], kss["tiredness"]
        counts = len(approval["people"]), sum(of for _, of in approval["people"].values())
        for figure, title in (("mean", "mean over people"), ("lower_bound", "its lower 90% bound")):
            cells = _cells(approval[figure], None, ".0%", None)
            rows.append((kss["marker"], f"warned by the first {SLEEPY_KSS}: {title}", *cells, *counts))
        cells = _cells(tiredness["rho"], tiredness["ci95"], "+.2f", tiredness["p"])
        rows.append(
            (
                kss["marker"],
                "correlation with tiredness",
                *cells,
                len(tiredness["people"]),
                tiredness["markers"],
            )
        )
    return rows


def _draw_pairs(found: Row, axes: Axes) -> None:
    for entry in found["people"].values():
        (dots,) = axes.plot(entry["values"], entry["scores"], ".", alpha=0.5)
        ends = [min(entry["values"]), max(entry["values"])]
        axes.plot(
            ends, np.polyval(np.polyfit(entry["values"], entry["scores"], 1), ends), color=dots.get_color()
        )
    axes.set(ylim=(-0.03, 1.03), ylabel="score")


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
    axes.set(ylim=(0, 1.03), ylabel="score", xlim=seconds[[0, -1]])
    axes.set_xticks([-60, -30, 0, 30], ["-60 s", "-30 s", "event", "+30 s"])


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


def validation_page(result: Row) -> str:
    parts = []
    for found in (entry for entry in result["numeric"] if entry["people"]):
        about = (
            f"Across is the marker's number, and up the mean score of the {found['seconds_before']:g} s "
            "before it. Each colour is a person, with their own trend."
        )
        picture = plot(partial(_draw_pairs, found), 2.6, "Score against the marker")
        parts.append(section(f"The score against {found['marker']}", paragraph(about), picture))
    for found in (entry for entry in result["events"] if entry["people"]):
        keys = paragraph(
            key(BLUE, "mean over people, with its 95% interval"), key(ORANGE, "at shuffled times")
        )
        picture = plot(partial(_draw_course, found), 2.4, "Score around the event")
        parts.append(section(f"The score around {found['marker']}", keys, picture))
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
            paragraph(
                "The p values are not corrected for the number of rows. Anything that grows with the "
                "time at the wheel will correlate with anything else that does."
            ),
        ),
        *parts,
        *(_kss_sections(result["kss"]) if result["kss"] else []),
        made_with(result["analysis"]),
    )
