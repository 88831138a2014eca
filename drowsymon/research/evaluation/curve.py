"""Catches against false warnings an hour, as the thresholds move. Each point is a whole run of the engine."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from drowsymon.detect.model.card import Sensitivity
from drowsymon.errors import DrowsymonError
from drowsymon.files.replace import replacing
from drowsymon.research.evaluation.evaluate import Result
from drowsymon.research.evaluation.scoring import figures

Setting = tuple[Sensitivity, float]  # and logits by which all thresholds are lowered beyond it
SETTINGS: tuple[Setting, ...] = (("low", -1.0), ("low", 0.0), ("normal", 0.0), ("high", 0.0), ("high", 1.0))
Curve = dict[Setting, tuple[float, float]]  # false warnings an hour, and the share caught
_MARKERS: dict[Sensitivity, str] = {"low": "v", "normal": "o", "high": "^"}


def curve(
    alert: Callable[[Setting], Sequence[Result]], drowsy: Callable[[Setting], Sequence[Result]], catch: str
) -> Curve:
    """The two give the results at a setting, for the false warnings and for the figure named `catch`."""
    points = {}
    for setting in SETTINGS:
        false, caught = (
            figures([result.tally for result in results(setting)]) for results in (alert, drowsy)
        )
        if "false_warnings_per_hour" not in false or catch not in caught:
            raise DrowsymonError(
                "The plot needs labels of both kinds: alert, and drowsy, asleep or eyes closed."
            )
        points[setting] = false["false_warnings_per_hour"], caught[catch]
    return points


def plot(curves: Mapping[str, Curve], caught: str, path: Path) -> None:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for title, points in curves.items():
        (line,) = axes.plot(
            [x for x, _ in points.values()], [100 * y for _, y in points.values()], ".-", label=title
        )
        for level, marker in _MARKERS.items():
            false, share = points[level, 0.0]
            axes.plot(false, 100 * share, marker, color=line.get_color(), markersize=9, clip_on=False)
    for level, marker in _MARKERS.items():
        axes.plot([], [], marker, color="0.4", markersize=8, label=f"sensitivity {level}")
    axes.set_xscale("symlog", linthresh=1)
    most = max(2.0, 1.1 * max(false for points in curves.values() for false, _ in points.values()))
    ticks = [tick for tick in (0, 0.5, 1, 2, 5, 10, 20, 50, 100) if tick <= most]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set(xlim=(0, most), ylim=(0, 100), xlabel="False warnings an hour", ylabel=f"{caught} (%)")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", fontsize=9)
    with replacing(path, private=False) as file:
        figure.savefig(file, dpi=110, format="png")
