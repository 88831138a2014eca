"""Prints the tables of docs/accuracy.md, and draws its plot. All of it runs through the live engine."""

import argparse
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from staged import FITTED, IGNORED, LATE, LINE, RESTED, SWEAT, prefix_of, staged_tally

from drowsymon import Config, Engine, open_recording
from drowsymon.catalogue import DETECTORS
from drowsymon.cli.learning import shown
from drowsymon.learn import curve
from drowsymon.learn.amplifiers import SIMULATED
from drowsymon.learn.cache import Cache
from drowsymon.learn.evaluate import Result, Trial, cued, models_for, pooled, run
from drowsymon.learn.labels import find_labelled
from drowsymon.learn.scoring import Tally
from drowsymon.learn.splits import sealed
from drowsymon.trace import in_parallel

ROOT = Path(__file__).parent.parent
TASKS = ("muse-task", "forehead-task", "occipital-task")
DAY, EYES, EPOC, SLEEP = "daytime-wake", "eyes-open-closed", "epoc-eyes", "wake-sleep"
# These are made from the folders: two pairs of files in `faults`, and excerpts of deep sleep.
CYTON, AWAKE, FIRST = "faults/cyton-*", "faults/awake-*", "asleep from the first second"
STAGED_TASKS = {
    tuple(prefix + name for name in TASKS): f"tasks, {title}"
    for prefix, title in (
        (IGNORED, "cues ignored"),
        (LATE, "begun later"),
        (LINE, "line while calibrating"),
        (SWEAT, "sweat later"),
    )
}
IGNORED_TASKS, LATE_TASKS, LINE_TASKS, SWEAT_TASKS = STAGED_TASKS
CALIBRATION = {EYES: 30, AWAKE: 30, EPOC: 60, "forehead-sleep": 60} | dict.fromkeys(TASKS, 60)
MODELS = {"person": "folds", "amplifier": "amplifiers", "shipped": "drowsymon.onnx"}
COLUMNS = {  # the models, and whether only the sealed people count
    "By person": ("person", False),
    "Sealed": ("person", True),
    "Amplifier left out": ("amplifier", False),
    "Shipped": ("shipped", False),
}
WARNINGS, CRITICAL, TIME = "false_warnings_per_hour", "false_critical_per_hour", "alert_time_in_warning"
CAUGHT, DEEP = "closed_warned_in_15s", "deep_sleep_critical_in_60s"


@dataclass(frozen=True)
class Case:
    sets: tuple[str, ...]
    amplifier: str = ""
    settings: tuple[tuple[str, object], ...] = ()

    def __str__(self):
        titles = {
            TASKS: "tasks",
            (*TASKS, DAY): "tasks and daytime",
            (FIRST,): FIRST,
            **STAGED_TASKS,
        }
        sets = titles.get(self.sets) or f"`{self.sets[0]}`"
        return ", ".join(
            [sets, *[self.amplifier] * bool(self.amplifier), *(str(v) for _, v in self.settings)]
        )


@dataclass(frozen=True)
class Target:
    case: Case
    figure: str
    most: float | None = None
    least: float | None = None

    def met(self, value):
        return (self.most is None or value <= self.most) and (self.least is None or value >= self.least)


def one(name, **settings):
    return Case((name,), settings=tuple(settings.items()))


FP1 = one(EYES, eeg="Fp1")
TARGETS = [
    Target(Case(TASKS), WARNINGS, 1.0),
    Target(Case(TASKS), CRITICAL, 0.15),
    Target(Case(TASKS), TIME, 0.015),
    Target(Case(TASKS), "time_no_signal", 0.03),
    *(Target(one(name), WARNINGS, 4.0) for name in TASKS),
    Target(Case(LATE_TASKS), WARNINGS, 1.0),
    Target(Case(LATE_TASKS), CRITICAL, 0.15),
    Target(Case(LATE_TASKS), TIME, 0.015),
    Target(one(DAY), WARNINGS, 0.5),
    Target(one(DAY), CRITICAL, 0.1),
    Target(one(EYES), CAUGHT, least=0.8),
    Target(one(EYES), "warned_while_open", 0.08),
    Target(one(EYES), "critical_while_open", 1 / 82),
    Target(FP1, CAUGHT, least=0.55),
    Target(FP1, "warned_while_open", 0.05),
    Target(FP1, "critical_while_open", 0),
    Target(one(EPOC), CAUGHT, least=0.8),
    Target(one(EPOC), "warned_while_open", 0.12),
    Target(one(EPOC), "critical_while_open", 0),
    Target(one(AWAKE), "critical_while_open", 0),
    Target(one(SLEEP), DEEP, least=0.95),
    Target(one(SLEEP), "deep_sleep_newly_critical_in_60s"),
    Target(one(SLEEP), "stage1_warned", least=0.8),
    Target(one(SLEEP), "stage1_newly_warned"),
    Target(one(FIRST), "warned_in_60s", least=16 / 18),
    Target(one("forehead-sleep"), "sensitivity", least=0.6),
    Target(one("forehead-sleep"), TIME, 0.15),
    Target(one("forehead-cued"), "closures_found", least=0.85),
    Target(one("forehead-cued"), "closures_warned"),
    Target(one("forehead-cued"), "critical_for_look_alikes", 0),
    Target(one("eyes-alternating"), "cued_closures_right", least=0.85),
    Target(one(CYTON), "cued_closures_right", least=0.85),
    Target(one("blinks"), "blink_sensitivity", least=0.95),
    Target(one("blinks"), "blink_precision", least=0.92),
    Target(one("blinks-video"), "blink_sensitivity", least=0.95),
    Target(one("long-short-blinks"), "trials_right", least=0.93),
]
FITTED_TARGETS = [
    target
    for case, caught, most in (
        (one(FITTED + EYES), 0.9, 0.05),
        (one(FITTED + EYES, eeg="Fp1"), 0.7, 0.05),
        (one(FITTED + EPOC), None, None),
    )
    for target in (
        Target(case, CAUGHT, least=caught),
        Target(case, "warned_while_open", most),
        Target(case, "told_seen"),
        Target(case, "warned_in_time_if_told_seen", least=caught and 0.9),
        Target(case, "told_to_try_again"),
    )
]
FITTED_TARGETS += [
    Target(Case(IGNORED_TASKS), figure) for figure in ("told_to_try_again", "told_seen", WARNINGS, CRITICAL)
]
AMPLIFIER_TARGETS = [
    target
    for name in SIMULATED
    for target in (
        Target(Case((*TASKS, DAY), name), TIME, 0.02),
        Target(Case((SLEEP,), name), DEEP, least=0.9),
    )
]
RESTED_CASES = one(RESTED + EYES), one(RESTED + EYES, eeg="O1", eog="none"), one(RESTED + EPOC)
DISTURBED_TARGETS = [
    *(
        Target(case, figure)
        for case in RESTED_CASES
        for figure in ("warned_while_open", "critical_while_open")
    ),
    *(Target(Case(sets), figure) for sets in (LINE_TASKS, SWEAT_TASKS) for figure in (WARNINGS, CRITICAL)),
]
COMPARED = {
    "Tasks: warnings an hour": (TASKS, WARNINGS),
    "Tasks: in warning": (TASKS, TIME),
    "Eyes: newly warned in 15 s": ((EYES,), CAUGHT),
    "Eyes: warned while open": ((EYES,), "warned_while_open"),
    "Forehead sleep: in warning": (("forehead-sleep",), "sensitivity"),
    "Forehead wake: in warning": (("forehead-sleep",), TIME),
}


def deep_sleep(labelled, seconds=200):
    """Some of a person's deep sleep, from a minute into it. None if they have too little."""
    span = next((s for s in labelled.stretches("deep") if s.end - s.start >= seconds + 60), None)
    if span is None:
        return None
    recording = open_recording(labelled.path)
    first, count = (round(t * recording.info.rate) for t in (span.start + 60, seconds))
    return recording.info, recording.load()[first : first + count]


class Study:
    def __init__(self, data, models=ROOT / "models", cache_folder=None, unsealed=False):
        self.data, self.models, self.cache, self.unsealed = data, models, Cache(cache_folder), unsealed
        self.results, self.figures = cache(self._results), cache(self._figures)

    def recordings(self, name):
        """All of a set, and the paths of the sealed ones."""
        name = name.removeprefix(prefix_of(name))
        if name in ("eyes-alternating", CYTON):
            found = cued(sorted(self.data.glob(name)), 5.0)
        else:
            found = find_labelled(sorted(self.data.glob(SLEEP if name == FIRST else name)))
        if name == "forehead-cued":  # in its other files, blinks are marked only where they were asked for
            found = [item for item in found if item.has("closure", "look_alike")]
        kept_back = set() if name in (CYTON, AWAKE) else sealed(found)
        return [item for item in found if not (self.unsealed and item.path in kept_back)], kept_back

    def _results(self, name, amplifier, settings, model, shift):
        prefix = prefix_of(name)
        calibration = 180 if prefix == FITTED else CALIBRATION.get(name.removeprefix(prefix), 180)
        config = Config(model=str(self.models / MODELS.get(model, model)), calibration=calibration)
        unseen, (recordings, _) = "amplifier" if model == "amplifier" else "person", self.recordings(name)
        chosen = models_for(recordings, config.model, unseen)
        if model != "shipped" and any(seen for _, seen in chosen):
            return []  # the only amplifier with sleep cannot be left out
        if name == FIRST:
            return [*self._asleep_at_once(recordings, chosen)]
        if prefix:
            configs = (config.updated(**dict(settings), model=model) for model, _ in chosen)
            jobs = [(prefix, *job) for job in zip(recordings, configs, strict=True)]
            tallies = in_parallel(staged_tally, jobs)
            return [
                Result(*found, seen) for *found, (_, seen) in zip(recordings, tallies, chosen, strict=True)
            ]
        trial = Trial(unseen, SIMULATED.get(amplifier), shift, self.cache)
        return run(recordings, config.updated(**dict(settings)), trial)

    @staticmethod
    def _asleep_at_once(recordings, chosen):
        for labelled, (model, seen) in zip(recordings, chosen, strict=True):
            if found := deep_sleep(labelled):
                (info, samples), tally = found, Tally()
                messages = Engine(info, Config(model=model)).feed(samples[: round(60 * info.rate)])
                tally.count("warned_in_60s", any(m.get("state") in ("drowsy", "critical") for m in messages))
                yield Result(labelled, tally, seen)

    def of(self, case, model="person", shift=0.0):
        return [
            r for name in case.sets for r in self.results(name, case.amplifier, case.settings, model, shift)
        ]

    def _figures(self, case, model, only_sealed):
        results = self.of(case, model)
        if only_sealed:
            kept_back = set().union(*(self.recordings(name)[1] for name in case.sets))
            results = [result for result in results if result.labelled.path in kept_back]
        return pooled(results, with_intervals=model == "person" and not only_sealed) if results else {}

    def figure(self, case, name, model="person", only_sealed=False):
        """With its `value`, `ci95`, `hits` and `of`; or None where there is nothing to measure it on."""
        return self.figures(case, model, only_sealed).get(name)


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def print_head(*titles):
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def cell(target, figure):
    """Bold is a miss."""
    if figure is None:
        return "-"
    counted = figure["of"] < 100 and not target.figure.endswith("_per_hour")
    text = f"{figure['hits']}/{figure['of']}" if counted else shown(target.figure, figure["value"])
    return text if target.met(figure["value"]) else f"**{text}**"


def print_targets(study, targets, columns):
    columns = {title: COLUMNS[title] for title in list(columns)[: 1 if study.unsealed else None]}
    print_head("Recordings", "Figure", "Target", *columns, "95% over people")
    for target in targets:
        found = [study.figure(target.case, target.figure, *column) for column in columns.values()]
        limits = [
            f"{sign} {shown(target.figure, v)}"
            for sign, v in (("≤", target.most), ("≥", target.least))
            if v is not None
        ]
        interval = " to ".join(shown(target.figure, bound) for bound in found[0]["ci95"] or ())
        print_row(
            str(target.case),
            f"`{target.figure}`",
            *limits or [""],
            *(cell(target, f) for f in found),
            interval,
        )


def targets(study):
    print_targets(study, TARGETS, COLUMNS)


def fitting(study):
    print_targets(study, FITTED_TARGETS, COLUMNS)


def amplifiers(study):
    print_targets(study, AMPLIFIER_TARGETS, ("By person", "Sealed"))


def disturbed(study):
    print_targets(study, DISTURBED_TARGETS, ("By person", "Sealed"))


def compare_settings(study, rows, titles):
    columns = [COMPARED[title] for title in titles]
    print_head("", *titles)
    for title, settings in rows.items():
        found = [study.figure(Case(sets, settings=tuple(settings.items())), name) for sets, name in columns]
        print_row(
            title, *(shown(name, f and f["value"]) for (_, name), f in zip(columns, found, strict=True))
        )


def methods(study):
    alone = {f"`{name}`": {"detectors": (name,)} for name in DETECTORS if "blink" not in name}
    compare_settings(study, {"fusion": {}, **alone}, COMPARED)
    rows = [
        (name, figure)
        for name in ("blinks", "blinks-video")
        for figure in ("blink_sensitivity", "blink_precision")
    ]
    print_head("", *(f"`{name}`: {figure[6:]}" for name, figure in rows))
    for detector in ("blinks", "blink-peaks"):
        found = [study.figure(one(name, detectors=(detector,)), figure)["value"] for name, figure in rows]
        print_row(f"`{detector}`", *(shown("", value) for value in found))


def variants(study):
    rows = {}
    for settings in ({"eeg": "Fp1", "local_ssa": True}, {"eeg": "T9"}, {"eeg": "O1", "eog": "none"}):
        options = " ".join(
            f"--{key.replace('_', '-')} {value}".removesuffix(" True") for key, value in settings.items()
        )
        rows[f"`{options}`"] = settings
    compare_settings(study, rows, [title for title in COMPARED if title.startswith("Eyes")])


def spread(study):
    """Five trainings, on the sets that none of them was trained on."""
    untrained = ("forehead-sleep", "eyes-alternating", CYTON, "blinks", "blinks-video", "long-short-blinks")
    files = [MODELS["shipped"], *(f"folds/{path.name}" for path in sorted(study.models.glob("folds/*.onnx")))]
    print_head("Recordings", "Figure", *(f"`{Path(file).stem}`" for file in files))
    for target in (target for target in TARGETS if target.case.sets[0] in untrained):
        found = (study.figure(target.case, target.figure, file) for file in files)
        print_row(str(target.case), f"`{target.figure}`", *(cell(target, figure) for figure in found))


def plot(study):
    cases = {"lab amplifier, 10 channels": one(EYES), "the same, Fp1 alone": FP1, "Emotiv EPOC": one(EPOC)}
    curves = {
        title: curve.curve(
            lambda shift: study.of(Case(TASKS), shift=shift),
            lambda shift, case=case: study.of(case, shift=shift),
            CAUGHT,
        )
        for title, case in cases.items()
    }
    curve.plot(curves, "Newly warned within 15 s of shutting the eyes", ROOT / "docs" / "catches.png")


if __name__ == "__main__":
    tables = {
        t.__name__: t for t in (targets, spread, fitting, amplifiers, disturbed, methods, variants, plot)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; by default all")
    parser.add_argument("--models", type=Path, default=ROOT / "models", help="a folder laid out like models/")
    parser.add_argument("--cache", type=Path, help="keep results here, and reuse them")
    parser.add_argument(
        "--unsealed", action="store_true", help="while designing: leave the sealed people unread"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"no table {unknown.pop()!r}")
    study = Study(arguments.data, arguments.models, arguments.cache, arguments.unsealed)
    for name in arguments.tables or tables:
        tables[name](study)
