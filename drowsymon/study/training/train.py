"""Trains a model: networks by fold, the fusion on their held-out cues, then a network on everyone."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
import numpy as np

from drowsymon.config import Config
from drowsymon.detectors.model import METADATA_KEY, OUTPUTS, Card, Head, load_model
from drowsymon.dsp.resample import TICK_SAMPLES
from drowsymon.dsp.wavelets import BRANCHES
from drowsymon.engine import Engine
from drowsymon.errors import DrowsymonError
from drowsymon.files.reader import open_recording
from drowsymon.stream import Floats
from drowsymon.study.labels import ALERT, ASLEEP, NOT_ALERT, Labelled, find_labelled
from drowsymon.study.trace import Track, in_parallel, replay, trace_of
from drowsymon.study.training.direction import Night, check_direction, find_nights, fit_direction
from drowsymon.study.training.weights import CUES, Cues, fit_fusion
from drowsymon.study.training.windows import CONTRASTS, Signals, load_signals, with_contrast

_BLOCK_TICKS = 40  # 10 s


@dataclass(frozen=True)
class Recipe:
    branches: tuple[str, ...] = BRANCHES
    epochs: int = 20
    windows: int = 24_000  # drawn afresh for each epoch
    folds: int = 5
    seed: int = 0
    eeg: str | None = None


@dataclass(frozen=True)
class Corpus:
    labelled: list[Labelled]
    signals: list[Signals]
    nights: list[Night]
    outputs: tuple[str, ...]
    fold_of: dict[str, int]


def load_corpus(paths: Sequence[Path], recipe: Recipe, track: Track) -> Corpus:
    labelled = [item for item in find_labelled(paths) if item.has(*ALERT, *NOT_ALERT)]
    loaded = [(item, load_signals(item, recipe.eeg)) for item in track(labelled, len(labelled), "Reading")]
    signals = [found for _, found in loaded if found]
    outputs = tuple(output for output in OUTPUTS if with_contrast(signals, output))
    if not outputs:
        raise DrowsymonError(
            "Training needs a folder with both eyes open and closed, or both wake and sleep."
        )
    # Dealt out in this order, each fold gets its share of every data set, and of the scarce stage 1.
    people = list(
        dict.fromkeys(
            s.person for s in sorted(signals, key=lambda s: (s.group, "stage1" in s.ends, s.person))
        )
    )
    if not 2 <= recipe.folds <= len(people):
        raise DrowsymonError(
            f"Cannot split {len(people)} people into {recipe.folds} folds. Give --folds 2 to {len(people)}."
        )
    fold_of = {person: index % recipe.folds for index, person in enumerate(people)}
    return Corpus([item for item, found in loaded if found], signals, find_nights(paths), outputs, fold_of)


def _train_network(job: tuple[list[Signals], tuple[str, ...], Recipe]) -> bytes:
    from drowsymon.study.training import network

    signals, outputs, recipe = job
    if not any(with_contrast(signals, output) for output in outputs):
        raise DrowsymonError("One fold holds every recording of a class. Add people, or change --folds.")
    epochs = network.Epochs(signals, outputs, recipe.epochs, recipe.windows, recipe.seed)
    trained = network.fit(epochs, recipe.branches, recipe.seed)
    network.centre(trained, signals, outputs, recipe.branches)
    return network.export(trained, len(recipe.branches))


def train_networks(corpus: Corpus, recipe: Recipe, folds: Sequence[int | None], track: Track) -> list[bytes]:
    """A network without each of `folds`; None leaves nobody out."""
    jobs = [
        ([s for s in corpus.signals if corpus.fold_of[s.person] != fold], corpus.outputs, recipe)
        for fold in folds
    ]
    return list(track(in_parallel(_train_network, jobs), len(jobs), "Training networks"))


def save_model(network: bytes, card: Card, path: Path) -> None:
    import onnx

    model = onnx.load_from_string(network)
    onnx.helper.set_model_props(model, {METADATA_KEY: msgspec.json.encode(card).decode()})
    partial = path.with_name(path.name + ".partial")
    partial.write_bytes(model.SerializeToString())
    partial.replace(path)


def _card(corpus: Corpus, recipe: Recipe, fold: int | None, fusion: dict[str, dict[str, Head]]) -> Card:
    nights = [night for night in corpus.nights if fold is None or corpus.fold_of.get(night.person) != fold]
    people = {p for p, own in corpus.fold_of.items() if own != fold} | {night.person for night in nights}
    direction = fit_direction(nights) if nights else load_model().card.direction
    fields = {
        "branches": recipe.branches,
        "outputs": corpus.outputs,
        "direction": direction,
        "people": sorted(people),
    }
    return msgspec.structs.replace(msgspec.convert(fields, Card), fusion=fusion)


def score_networks(corpus: Corpus, models: Sequence[Path]) -> dict[str, float]:
    """Balanced accuracy on held-out people, by window and by 10 s, with no baseline."""
    scores = {}
    for output in corpus.outputs:
        logits: dict[int, list[Floats]] = {0: [], 1: []}
        for signals in with_contrast(corpus.signals, output):
            model = load_model(models[corpus.fold_of[signals.person]])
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


def _collect_cues(job: tuple[Labelled, Config, bool]) -> Cues:
    labelled, config, all_day = job
    recording = open_recording(labelled.path)
    config = config.updated(calibration=min(max(recording.span // 4 + 1, 5), config.calibration))
    trace = trace_of(replay(recording, Engine(recording.info, config)), CUES.__contains__)
    t = trace.feature_t
    values = {cue: trace.features.get(cue, np.full(len(t), np.nan)) for cue in CUES}
    values["blinks.no_blink"] = np.nan_to_num(values["blinks.no_blink"])  # no eye channel, no objection
    kinds = {label: labelled.within(t, label) for label in (*ALERT, *NOT_ALERT)}
    kinds["day"], kinds["wake"] = kinds["wake"] & all_day, kinds["wake"] & (not all_day)
    settled = labelled.within(t, "open", "closed") & ~labelled.within(t, "closed") | labelled.within(
        t, "closed", settle=6
    )
    settled |= labelled.within(t, "wake", settle=20) | labelled.within(t, *ASLEEP, settle=20)
    return Cues(labelled.person, values, kinds, settled, np.interp(t, trace.t, trace.calibrated) == 1)


def held_out_cues(corpus: Corpus, models: Sequence[Path], eeg: str | None, track: Track) -> list[Cues]:
    sleepy = {signals.group for signals in corpus.signals if signals.ends.keys() & ASLEEP}
    jobs = [
        (item, Config(eeg=eeg, model=str(models[corpus.fold_of[item.person]])), item.group not in sleepy)
        for item in corpus.labelled
    ]
    return list(track(in_parallel(_collect_cues, jobs), len(jobs), "Running held-out people"))


def _save_folds(corpus: Corpus, recipe: Recipe, networks: Sequence[bytes], folder: Path) -> list[Path]:
    """With a fusion that never warns, so that only the cues count."""
    paths = [folder / f"fold{fold}.onnx" for fold in range(recipe.folds)]
    for fold, path in enumerate(paths):
        save_model(networks[fold], _card(corpus, recipe, fold, {"": {}}), path)
    return paths


def train(
    corpus: Corpus, recipe: Recipe, output: Path, folds_folder: Path | None, track: Track
) -> dict[str, float]:
    """Writes the model and, if asked, each fold's model for `evaluate`. Returns held-out scores."""
    networks = train_networks(corpus, recipe, [*range(recipe.folds), None], track)
    return finish(corpus, recipe, networks, output, folds_folder, track)


def finish(
    corpus: Corpus,
    recipe: Recipe,
    networks: Sequence[bytes],
    output: Path,
    folds_folder: Path | None,
    track: Track,
) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        models = _save_folds(corpus, recipe, networks, Path(scratch))
        scores, cues = score_networks(corpus, models), held_out_cues(corpus, models, recipe.eeg, track)
    targets: dict[int | None, Path] = {None: output}
    if folds_folder:
        targets |= {fold: folds_folder / f"fold{fold}.onnx" for fold in range(recipe.folds)}
    for fold, path in track(targets.items(), len(targets), "Fitting the fusion"):
        fusion = fit_fusion([found for found in cues if corpus.fold_of[found.person] != fold])
        for detectors, heads in fusion.items():
            if len(heads) < len(usual := load_model().card.fusion.get(detectors, {})):
                # Data without deep sleep, say, must not make a model that never turns critical.
                fusion[detectors] = usual | heads
        save_model(networks[-1 if fold is None else fold], _card(corpus, recipe, fold, fusion), path)
    return scores | (check_direction(corpus.nights) if corpus.nights else {})


def ablation(corpus: Corpus, recipe: Recipe, track: Track) -> dict[str, dict[str, float]]:
    """Held-out scores of the five-branch net, of raw inputs, and without each branch in turn."""
    variants = {"five branches": BRANCHES, "one raw input": ("raw",), "two raw inputs": ("raw", "raw")}
    variants |= {f"no {name}": tuple(b for b in BRANCHES if b != name) for name in BRANCHES}
    scores = {}
    for name, branches in variants.items():
        variant = replace(recipe, branches=branches)
        networks = train_networks(corpus, variant, range(recipe.folds), track)
        with tempfile.TemporaryDirectory() as scratch:
            scores[name] = score_networks(corpus, _save_folds(corpus, variant, networks, Path(scratch)))
    return scores
