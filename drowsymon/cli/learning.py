"""Commands on labelled recordings: evaluate and train."""

import functools
import json
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

from drowsymon.cli.options import AsJson, Judging, names
from drowsymon.cli.recordings import check_output
from drowsymon.cli.terminal import note, print_table, track
from drowsymon.errors import DrowsymonError

Paths = Annotated[list[Path], Argument(help="Labelled recordings, or folders of them.", metavar="PATH...")]
Choice = TypeVar("Choice", bound=str)
_BY_PERSON = {
    "sensitivity": "sens.", "specificity": "spec.", "auc": "AUC", "kappa": "kappa",
    "episodes_caught": "caught", "median_delay_s": "delay s", "false_warnings_per_hour": "false/h",
    "blink_sensitivity": "blink sens.",
    "blink_precision": "blink prec.", "trials_right": "trials", "cued_closures_right": "closures",
    "closures_found": "closures found", "time_no_signal": "no signal",
}  # fmt: skip


def shown(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    plain = name in ("auc", "kappa") or name.endswith(("_per_hour", "delay_s")) or name.startswith("auc_")
    return f"{value:.2f}" if plain else f"{value:.1%}"


def _print_group(group: str, result: dict[str, Any]) -> None:
    print(f"\n{group}: {len(result['people'])} people\n")
    columns = [name for name in _BY_PERSON if name in result["pooled"]]
    rows = [
        (person, *(shown(name, own.get(name)) for name in columns))
        for person, own in result["people"].items()
    ]
    print_table(("Person", *(_BY_PERSON[name] for name in columns)), rows)
    print()
    pooled = [
        (
            name,
            shown(name, figure["value"]),
            " to ".join(shown(name, bound) for bound in figure["ci95"] or ()),
        )
        for name, figure in result["pooled"].items()
    ]
    print_table(("Pooled", "Value", "95% over people"), pooled)


CacheFolder = Annotated[
    Path | None, Option("--cache", help="Keep slow results here, and reuse them.", metavar="FOLDER")
]


def _choice(value: str, option: str, *choices: Choice) -> Choice:
    for choice in choices:
        if choice == value:
            return choice
    raise DrowsymonError(f"{option} cannot be {value!r}. Choose from: {', '.join(choices)}.")


def _folder(path: Path | None) -> Path | None:
    """Made now, so that a long run does not fail at its end."""
    try:
        if path:
            path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DrowsymonError(f"Cannot make the folder {path}: {error.strerror}.") from error
    return path


def evaluate(
    paths: Paths,
    settings: Judging,
    cued: Annotated[
        float | None,
        Option(
            help="For files without labels: eyes open, then shut, this long each.", metavar="SECONDS", min=2
        ),
    ] = None,
    unseen: Annotated[
        str, Option(help="What the model must not have been trained on.", metavar="person|amplifier")
    ] = "person",
    people: Annotated[
        str, Option(help="A fixed quarter of each set is sealed.", metavar="all|sealed|unsealed")
    ] = "all",
    amplifier: Annotated[
        str | None,
        Option(help="Simulate one: low-pass, high-pass, gain-0.4, gain-2.5 or inverted.", metavar="NAME"),
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Draw catches against false warnings an hour.", metavar="FILE.png")
    ] = None,
    cache: CacheFolder = None,
    output: Annotated[Path | None, Option("--output", "-o", help="Also write the JSON here.")] = None,
    as_json: AsJson = False,
) -> None:
    """Measure the live engine against labels.

    --model may name a folder of models: each recording then gets one that has not seen it.
    """
    from drowsymon.learn import evaluate as evaluation
    from drowsymon.learn.amplifiers import SIMULATED
    from drowsymon.learn.cache import Cache
    from drowsymon.learn.labels import find_labelled
    from drowsymon.learn.splits import sealed

    for path, suffix in ((output, ".json"), (plot, ".png")):
        if path:
            check_output(path, suffix)
    trial = evaluation.Trial(
        _choice(unseen, "--unseen", "person", "amplifier"),
        SIMULATED[_choice(amplifier, "--amplifier", *SIMULATED)] if amplifier else None,
        cache=Cache(_folder(cache)),
    )
    recordings = evaluation.cued(paths, cued) if cued else find_labelled(paths)
    if _choice(people, "--people", "all", "sealed", "unsealed") != "all":
        kept_back = sealed(recordings)
        if not (
            recordings := [item for item in recordings if (item.path in kept_back) == (people == "sealed")]
        ):
            raise DrowsymonError("Too few people to seal a quarter of them. Leave out --people.")

    @functools.cache
    def results(setting: tuple[str, float]) -> list[evaluation.Result]:
        level, shift = setting
        return evaluation.run(
            recordings, settings.updated(sensitivity=level), replace(trial, shift=shift), track
        )

    result = evaluation.summary(results((settings.sensitivity, 0.0)), settings)
    if seen := result["seen_in_training"]:
        known, folder = (" or their amplifier", "amplifiers") if unseen == "amplifier" else ("", "folds")
        note(
            f"Warning: the model was trained on {len(seen)} of these people{known}. "
            f"For fair figures give --model models/{folder}."
        )
    if output:
        output.write_text(json.dumps(result, indent=1))
    if as_json:
        print(json.dumps(result))
    else:
        for group, figures in result["groups"].items():
            _print_group(group, figures)
    if plot:
        from drowsymon.learn import curve

        curve.plot(
            {"all recordings": curve.curve(results, results, "episodes_caught")},
            "Episodes newly warned",
            plot,
        )


def train(
    paths: Paths,
    output: Annotated[Path, Option("--output", "-o", help="The model to write.")] = Path("model.onnx"),
    branches: Annotated[
        str, Option(help="Any of these, or `raw`; a name may repeat.")
    ] = "gamma,beta,alpha,theta,delta",
    epochs: Annotated[int, Option(min=1)] = 20,
    windows: Annotated[int, Option(min=256, help="Drawn afresh for each epoch.")] = 24_000,
    lid_steps: Annotated[int, Option(min=0, help="0 keeps the shipped lid network.")] = 9000,
    closure_steps: Annotated[int, Option(min=0, help="0 keeps the shipped closure network.")] = 4000,
    fusion_steps: Annotated[int, Option(min=0, help="0 keeps the shipped fusion.")] = 1000,
    folds: Annotated[int, Option(help="Splits by person.")] = 5,
    folds_to: Annotated[
        Path | None, Option(help="Keep each fold's model here, for `evaluate`.", metavar="FOLDER")
    ] = None,
    amplifiers_to: Annotated[
        Path | None, Option(help="Also train without each amplifier, for `evaluate`.", metavar="FOLDER")
    ] = None,
    cache: CacheFolder = None,
    eeg: Annotated[str | None, Option(help="Train on this channel only.", metavar="CHANNEL")] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    ablation: Annotated[
        bool, Option("--ablation", help="Compare sets of branches; writes no model.")
    ] = False,
) -> None:
    """Train the networks, fit their operating point, and export ONNX."""
    from drowsymon.dsp.wavelets import BRANCHES, RAW
    from drowsymon.learn.cache import Cache
    from drowsymon.learn.operating_point import LEAST_HOURS
    from drowsymon.learn.training import train as training
    from drowsymon.learn.training.corpus import load_corpus
    from drowsymon.model import load_model
    from drowsymon.model.card import QUESTIONS

    if not (find_spec("torch") and find_spec("onnx")):
        raise DrowsymonError("Training needs torch and onnx. In the checkout, run: pip install '.[train]'")
    if not branches or set(names(branches)) - {*BRANCHES, RAW}:
        raise DrowsymonError(f"--branches takes {', '.join(BRANCHES)} or {RAW}, not {branches!r}.")
    check_output(output, ".onnx")
    recipe = training.Recipe(
        names(branches), epochs, windows, lid_steps, closure_steps, fusion_steps, seed, Cache(_folder(cache))
    )
    corpus = load_corpus(paths, folds, eeg, recipe.cache, track)
    if ablation:
        scores = training.ablation(corpus, recipe, track)
    else:
        scores = {
            str(output): training.train(
                corpus, recipe, output, _folder(folds_to), _folder(amplifiers_to), track
            )
        }
        card = load_model(output).card
        borrowed = ["the lid network"] * (not card.lid_network)
        borrowed += ["the closure network"] * (not card.closure_network)
        borrowed += [
            f"the fusion's answer on {question}" for question in QUESTIONS if question not in card.questions
        ]
        if borrowed:
            note(
                f"Kept from the shipped model: {', '.join(borrowed)}. To train one takes "
                f"{training.LEAST_PEOPLE} people or more, with its channels and labels."
            )
        if not card.operating_point:
            note(f"The shipped thresholds are kept. To fit them takes {LEAST_HOURS:g} h of alert time.")
    columns = list(next(iter(scores.values())))
    print(f"The CNN's balanced accuracy on held-out people ({len(corpus.fold_of)} in {folds} folds):")
    print_table(
        ("Model", *columns),
        [(name, *(shown(c, row.get(c)) for c in columns)) for name, row in scores.items()],
    )
