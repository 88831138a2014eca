"""Measured figures as rows of text, each with its count and its interval."""

from typing import Any

from drowsymon.stream.ticks import TICK

_BY_PERSON = {
    "sensitivity": "sens.", "specificity": "spec.", "auc": "AUC", "kappa": "kappa",
    "episodes_caught": "caught", "median_delay_s": "delay s", "false_warnings_per_hour": "false/h",
    "blink_sensitivity": "blink sens.",
    "blink_precision": "blink prec.", "trials_right": "trials", "cued_closures_right": "closures",
    "closures_found": "closures found", "time_no_signal": "no signal",
    "microsleeps_warned": "microsleeps",
    "warnings_marked_true": "marked true",
}  # fmt: skip
_SHARES_OF_TIME = ("sensitivity", "specificity", "alert_time_in_warning", "first_wake_critical")
POOLED_COLUMNS = ("Pooled", "Value", "Count", "95% over people")
PAIRED_COLUMNS = ("Difference", "95% over people")
BY_COUNT = "* People are too few, or too alike, to draw an interval from. This one is from the count alone."

Table = tuple[tuple[str, ...], list[tuple[str, ...]]]


def shown(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    plain = name in ("auc", "kappa") or name.endswith(("_per_hour", "delay_s")) or name.startswith("auc_")
    return f"{value:.2f}" if plain else f"{value:.1%}"


def _is_time(name: str) -> bool:
    return name in _SHARES_OF_TIME or name.startswith(("time_", "sleep_time_"))


def _time(ticks: int) -> str:
    return f"{ticks * TICK / 3600:.1f} h" if ticks * TICK >= 3600 else f"{ticks * TICK:.0f} s"


def _count(name: str, hits: int | None, of: int | None) -> str:
    if hits is None or of is None:
        return ""
    if name.endswith("_per_hour"):
        return f"{hits} in {_time(of)}"
    return f"of {_time(of)}" if _is_time(name) else f"{hits} of {of}"


def _interval(name: str, figure: dict[str, Any]) -> str:
    from scipy import stats

    bounds, hits, of, mark = figure["ci95"], figure["hits"], figure["of"], ""
    if (not bounds or bounds[0] == bounds[1]) and of and not _is_time(name):
        exact, mark = stats.binomtest(hits, of).proportion_ci(), " *"
        bounds = [bound * (3600 / TICK if name.endswith("_per_hour") else 1) for bound in exact]
    return " to ".join(shown(name, bound) for bound in bounds or ()) + mark


def pooled_table(pooled: dict[str, Any]) -> Table:
    return POOLED_COLUMNS, [
        (
            name,
            shown(name, figure["value"]),
            _count(name, figure["hits"], figure["of"]),
            _interval(name, figure),
        )
        for name, figure in pooled.items()
    ]


def headline(pooled: dict[str, Any]) -> str:
    """The two figures to quote, as far as the labels give them."""
    parts = []
    if found := pooled.get("microsleeps_warned"):
        parts.append(
            f"Microsleeps of 1 s or more that raised a new warning: {found['hits']} of {found['of']}."
        )
    elif found := pooled.get("episodes_caught"):
        parts.append(f"Drowsy episodes that raised a new warning: {found['hits']} of {found['of']}.")
    if found := pooled.get(name := "false_warnings_per_hour"):
        counted = _count(name, found["hits"], found["of"])
        parts.append(f"False warnings, critical ones included: {found['value']:.2f} an hour ({counted}).")
    return " ".join(parts)


def people_table(group: dict[str, Any]) -> Table:
    names = [name for name in _BY_PERSON if name in group["pooled"]]
    rows = [
        (person, *(shown(name, values.get(name)) for name in names))
        for person, values in group["people"].items()
    ]
    return ("Person", *(_BY_PERSON[name] for name in names)), rows


def paired_table(paired: dict[str, Any], first: str, second: str) -> Table:
    def signed(name: str, value: float) -> str:
        return ("+" if value > 0 else "") + shown(name, value)

    return ("Figure", first, second, *PAIRED_COLUMNS), [
        (
            name,
            *(shown(name, figure[side]) for side in ("first", "second")),
            signed(name, figure["difference"]),
            " to ".join(signed(name, bound) for bound in figure["ci95"] or ()),
        )
        for name, figure in paired.items()
    ]
