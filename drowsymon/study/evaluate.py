"""Measures the live engine on labelled recordings."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from drowsymon.config import Config
from drowsymon.detectors.model import load_model
from drowsymon.engine import Engine
from drowsymon.errors import DrowsymonError
from drowsymon.files.reader import open_recording
from drowsymon.study.labels import Labelled, Span, find_labelled
from drowsymon.study.metrics import intervals
from drowsymon.study.scoring import Tally, figures, score, total
from drowsymon.study.trace import Track, in_parallel, replay, trace_of

RESULT_VERSION = 1


def cued(paths: Sequence[Path], seconds: float) -> list[Labelled]:
    """Unlabelled recordings of eyes open, then shut, in turn. A file's first closure is not scored, since
    polarity takes a blink to learn; nor is one whose reopening the file does not hold."""
    found = []
    for file in (file for path in paths for file in (sorted(path.iterdir()) if path.is_dir() else [path])):
        ends = range(4, int(open_recording(file).span / seconds - 0.5) + 1, 2)
        found.append(
            Labelled(file, tuple(Span("cued_closure", (n - 1) * seconds, n * seconds) for n in ends))
        )
    return found


def _models(config: Config) -> dict[str | None, tuple[str, ...]]:
    """Each model on offer, with the people it has seen."""
    if config.model and Path(config.model).is_dir():
        if not (files := sorted(Path(config.model).glob("*.onnx"))):
            raise DrowsymonError(f"{config.model} holds no .onnx model.")
        return {str(file): load_model(file).card.people for file in files}
    return {config.model: load_model(config.model).card.people}


def _tally(job: tuple[Labelled, Config]) -> Tally:
    labelled, config = job
    recording = open_recording(labelled.path)
    engine = Engine(recording.info, config)
    return score(labelled, trace_of(replay(recording, engine), lambda name: name.endswith("_1s")))


def evaluate(
    paths: Sequence[Path],
    config: Config,
    cue_seconds: float | None = None,
    track: Track = lambda items, *_: items,
) -> dict[str, Any]:
    """If `config.model` is a folder of models, each person gets one that has not seen them."""
    recordings = cued(paths, cue_seconds) if cue_seconds else find_labelled(paths)
    models = _models(config)
    chosen = [min(models, key=lambda model: item.person in models[model]) for item in recordings]
    jobs = [(item, config.updated(model=model)) for item, model in zip(recordings, chosen, strict=True)]
    groups: dict[str, dict[str, list[Tally]]] = defaultdict(lambda: defaultdict(list))
    for item, tally in zip(
        recordings, track(in_parallel(_tally, jobs), len(jobs), "Evaluating"), strict=True
    ):
        groups[item.group][item.person].append(tally)
    return {
        "version": RESULT_VERSION,
        "detectors": list(config.detectors),
        "seen_in_training": sorted(
            {
                item.person
                for item, model in zip(recordings, chosen, strict=True)
                if item.person in models[model]
            }
        ),
        "groups": {group: _summary(people) for group, people in groups.items()},
    }


def _summary(people: dict[str, list[Tally]]) -> dict[str, Any]:
    tallies = [total(own) for own in people.values()]
    bounds, counts = intervals(tallies, figures), total(tallies)
    pooled = {
        name: {
            "value": value,
            "ci95": bounds.get(name),
            "hits": counts.hits.get(name),
            "of": counts.tries.get(name),
        }
        for name, value in figures(tallies).items()
    }
    return {"pooled": pooled, "people": {person: figures(own) for person, own in people.items()}}
