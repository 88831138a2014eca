"""Trains models: the CNN, the lid network and the closure network; then the fusion on what the first two
say; and last the operating point, on people whom the networks have not seen."""

import hashlib
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec
import numpy as np

from drowsymon.config import Config
from drowsymon.detect.model import model_from
from drowsymon.detect.model.card import MODEL_VERSION, OUTPUTS, Card
from drowsymon.errors import DrowsymonError
from drowsymon.features.dsp.wavelets import BRANCHES
from drowsymon.files.ownership import check_replaceable
from drowsymon.files.replace import replacing
from drowsymon.research.evaluation.cache import Cache
from drowsymon.research.evaluation.labels import Labelled
from drowsymon.research.evaluation.operating_point import (
    LEAST_HOURS,
    LogitTrace,
    alert_recordings,
    alert_seconds,
    fit_operating_point,
    logit_trace,
)
from drowsymon.research.packing import packed
from drowsymon.research.parallel import ShowProgress, in_parallel
from drowsymon.research.training.corpus import Corpus
from drowsymon.research.training.direction import check_direction, fit_direction
from drowsymon.research.training.windows import CONTRASTS, with_contrast
from drowsymon.stream import Floats
from drowsymon.stream.ticks import TICK_SAMPLES

_BLOCK_TICKS = 40  # 10 s
# With fewer, a new lid network, closure network or fusion would be worse than the shipped one.
LEAST_PEOPLE = 8


@dataclass(frozen=True)
class Recipe:
    branches: tuple[str, ...] = BRANCHES
    epochs: int = 20
    windows: int = 24_000  # drawn afresh for each epoch
    lid_steps: int = 9000
    closure_steps: int = 12_000
    fusion_steps: int = 1000
    seed: int = 0
    cache: Cache = field(default_factory=Cache)


def _cnn(corpus: Corpus, recipe: Recipe) -> bytes:
    from drowsymon.research.training.cnn_network import train_cnn

    if not corpus.outputs:
        raise DrowsymonError("One fold holds every recording of a class. Add people, or change --folds.")
    settings = corpus.outputs, recipe.branches, recipe.epochs, recipe.windows, recipe.seed
    return recipe.cache.get(train_cnn, (corpus.signals, *settings), (corpus.key, settings))


def _lids(corpus: Corpus, recipe: Recipe) -> bytes:
    from drowsymon.research.training.lid_network import train_lids

    if not recipe.lid_steps or len(corpus.only(lambda recording: recording.forehead).people) < LEAST_PEOPLE:
        return b""
    corpus, settings = (
        corpus.only(lambda recording: recording.forehead or recording.sleeps),
        (recipe.lid_steps, recipe.seed),
    )
    return recipe.cache.get(train_lids, (corpus.signals, *settings), (corpus.key, settings)) or b""


def _closures(corpus: Corpus, recipe: Recipe) -> bytes:
    from drowsymon.research.training.closure_network import train_closures

    if (
        not recipe.closure_steps
        or len(corpus.only(lambda recording: recording.forehead).people) < LEAST_PEOPLE
    ):
        return b""
    settings = recipe.closure_steps, recipe.seed
    return recipe.cache.get(train_closures, (corpus.signals, *settings), (corpus.key, settings)) or b""


def _model(job: tuple[Corpus, Recipe]) -> bytes:
    from drowsymon.research.training.fusion_network import train_fusion

    corpus, recipe = job
    fields = {
        "version": MODEL_VERSION,
        "branches": recipe.branches,
        "outputs": corpus.outputs,
        "direction": fit_direction(corpus.nights) if corpus.nights else None,
        "people": sorted(corpus.people | {night.person for night in corpus.nights}),
        "amplifiers": sorted(corpus.amplifiers),
    }
    cnn, card = _cnn(corpus, recipe), msgspec.convert(fields, Card)
    card.lid_network = _lids(corpus, recipe)
    if recipe.fusion_steps and len(corpus.only(lambda recording: recording.ends).people) >= LEAST_PEOPLE:
        so_far, settings = packed(cnn, card), (recipe.fusion_steps, recipe.seed)
        key = corpus.key, hashlib.sha256(so_far).hexdigest(), settings
        fusion = recipe.cache.get(train_fusion, (corpus.signals, so_far, *settings), key)
        card = msgspec.structs.replace(card, **fusion)
    card.closure_network = _closures(corpus, recipe)
    return packed(cnn, card)


def _models(corpora: Sequence[Corpus], recipe: Recipe, track: ShowProgress) -> list[bytes]:
    return list(
        track(in_parallel(_model, [(corpus, recipe) for corpus in corpora]), len(corpora), "Training")
    )


def _by_fold(corpus: Corpus) -> list[Corpus]:
    return [corpus.without_fold(fold) for fold in range(max(corpus.fold_of.values()) + 1)]


def _by_amplifier(corpus: Corpus) -> dict[str, Corpus]:
    """By file name. The only amplifier with sleep, say, cannot be left out."""
    parts: dict[str, Corpus] = {}
    for amplifier, group in corpus.amplifiers.items():
        if (part := corpus.without_amplifier(amplifier)).outputs == corpus.outputs:
            name = f"without-{re.sub(r'[^A-Za-z0-9_-]', '-', group)}"
            parts[f"{name}-{len(parts)}.onnx" if f"{name}.onnx" in parts else f"{name}.onnx"] = part
    if not parts:
        raise DrowsymonError("No amplifier can be left out: each is the only one with some label.")
    return parts


def score_networks(corpus: Corpus, folds: Sequence[bytes]) -> dict[str, float]:
    """The CNN's balanced accuracy on held-out people, by window and by 10 s, with no baseline."""
    scores, models = {}, [model_from(onnx) for onnx in folds]
    for output in corpus.outputs:
        logits: dict[int, list[Floats]] = {0: [], 1: []}
        for signals in with_contrast(corpus.signals, output):
            model = models[corpus.fold_of[signals.labelled.identity]]
            for label, target, _ in CONTRASTS[output]:
                ends = signals.ends.get(label, np.zeros(0, dtype=int))
                for run in np.split(ends, np.flatnonzero(np.diff(ends) > TICK_SAMPLES) + 1):
                    if whole := len(run) // _BLOCK_TICKS * _BLOCK_TICKS:
                        found = np.array(model.logits(signals.windows(run[:whole])))[:, OUTPUTS.index(output)]
                        logits[target].append(found.reshape(-1, _BLOCK_TICKS))
        if all(logits.values()):
            alert, drowsy = np.concatenate(logits[0]), np.concatenate(logits[1])
            scores[f"{output}_by_window"] = float((alert < 0).mean() + (drowsy > 0).mean()) / 2
            scores[f"{output}_by_10_s"] = (
                float((alert.mean(axis=1) < 0).mean() + (drowsy.mean(axis=1) > 0).mean()) / 2
            )
    return scores


def _trace(job: tuple[Labelled, Config]) -> LogitTrace:
    """A short recording gets a short calibration."""
    labelled, config = job
    return logit_trace(
        labelled, config.updated(calibration=min(max(alert_seconds(labelled) / 8, 30), config.calibration))
    )


def held_out_traces(corpus: Corpus, folds: Sequence[bytes], track: ShowProgress) -> list[LogitTrace]:
    """Each recording through the model of the fold that has not seen its person."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{fold}.onnx" for fold in range(len(folds))]
        for path, model in zip(paths, folds, strict=True):
            path.write_bytes(model)
        jobs = [
            (
                recording.labelled,
                Config(eeg=corpus.eeg, model=str(paths[corpus.fold_of[recording.labelled.identity]])),
            )
            for recording in corpus.signals
        ]
        return list(track(in_parallel(_trace, jobs), len(jobs), "Fitting the thresholds"))


def with_operating_point(model: bytes, part: Corpus, traces: Sequence[LogitTrace]) -> bytes:
    """Fitted on the people of its own `part` alone, to be as new to the others as its networks are."""
    paths, card = {recording.labelled.path for recording in part.signals}, model_from(model).card
    card.operating_point = fit_operating_point([trace for trace in traces if trace.labelled.path in paths])
    return packed(model, card)


def train(
    corpus: Corpus,
    recipe: Recipe,
    output: Path,
    folds_to: Path | None,
    amplifiers_to: Path | None,
    track: ShowProgress,
) -> dict[str, float]:
    """Writes the model and, if asked, those for `evaluate`. Returns the CNN's held-out scores."""
    parts, folds = {output: corpus}, _by_fold(corpus)
    if folds_to:
        parts |= {folds_to / f"fold{fold}.onnx": part for fold, part in enumerate(folds)}
    if amplifiers_to:
        parts |= {amplifiers_to / name: part for name, part in _by_amplifier(corpus).items()}
    check_replaceable(*list(parts)[1:], remedy="Name a new folder.")
    models = _models(list(parts.values()), recipe, track)
    alert = alert_recordings([recording.labelled for recording in corpus.signals])
    can_fit = sum(map(alert_seconds, alert)) >= LEAST_HOURS * 3600
    if folds_to:
        held_out = models[1 : 1 + len(folds)]
    else:
        held_out = _models(folds, recipe if can_fit else _cnn_only(recipe), track)
    traces = held_out_traces(corpus, held_out, track) if can_fit else []
    for (path, part), model in zip(parts.items(), models, strict=True):
        with replacing(path, private=False) as file:
            file.write(with_operating_point(model, part, traces))
    return score_networks(corpus, held_out) | (check_direction(corpus.nights) if corpus.nights else {})


def _cnn_only(recipe: Recipe) -> Recipe:
    return replace(recipe, lid_steps=0, closure_steps=0, fusion_steps=0)


def ablation(corpus: Corpus, recipe: Recipe, track: ShowProgress) -> dict[str, dict[str, float]]:
    """Held-out scores of the five-branch net, of raw inputs, and without each branch in turn."""
    variants = {"five branches": BRANCHES, "one raw input": ("raw",), "two raw inputs": ("raw", "raw")}
    variants |= {f"no {name}": tuple(b for b in BRANCHES if b != name) for name in BRANCHES}
    return {
        name: score_networks(
            corpus, _models(_by_fold(corpus), replace(_cnn_only(recipe), branches=branches), track)
        )
        for name, branches in variants.items()
    }
