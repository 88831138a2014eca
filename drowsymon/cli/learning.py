"""Commands on labelled recordings: evaluate and train."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from drowsymon.cli.options import AsJson, Judging, names
from drowsymon.cli.recordings import check_output
from drowsymon.cli.terminal import note, print_table, track
from drowsymon.errors import DrowsymonError

Paths = Annotated[list[Path], Argument(help="Labelled recordings, or folders of them.", metavar="PATH...")]
_BY_PERSON = {
    "sensitivity": "sens.", "specificity": "spec.", "auc": "AUC", "kappa": "kappa",
    "episodes_caught": "caught", "median_delay_s": "delay s", "false_warnings_per_hour": "false/h",
    "blink_sensitivity": "blink sens.",
    "blink_precision": "blink prec.", "trials_right": "trials", "cued_closures_right": "closures",
    "time_no_signal": "no signal",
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


def evaluate(
    paths: Paths,
    settings: Judging,
    cued: Annotated[
        float | None,
        Option(
            help="For files without labels: eyes open, then shut, this long each.", metavar="SECONDS", min=2
        ),
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="Also write the JSON here.")] = None,
    as_json: AsJson = False,
) -> None:
    """Measure the live engine against labels.

    --model may name a folder of models: each person then gets one that has not seen them.
    """
    from drowsymon.study.evaluate import evaluate

    if output:
        check_output(output, ".json")
    result = evaluate(paths, settings, cued, track)
    if seen := result["seen_in_training"]:
        note(
            f"Warning: the model was trained on {len(seen)} of these people. "
            "For fair figures give --model models/folds."
        )
    if output:
        output.write_text(json.dumps(result, indent=1))
    if as_json:
        print(json.dumps(result))
    else:
        for group, figures in result["groups"].items():
            _print_group(group, figures)


def train(
    paths: Paths,
    output: Annotated[Path, Option("--output", "-o", help="The model to write.")] = Path("model.onnx"),
    branches: Annotated[
        str, Option(help="Any of these, or `raw`; a name may repeat.")
    ] = "gamma,beta,alpha,theta,delta",
    epochs: Annotated[int, Option(min=1)] = 20,
    windows: Annotated[int, Option(min=256, help="Drawn afresh for each epoch.")] = 24_000,
    folds: Annotated[int, Option(help="Splits by person, for the scores and the fusion.")] = 5,
    folds_to: Annotated[
        Path | None, Option(help="Keep each fold's model here, for `evaluate`.", metavar="FOLDER")
    ] = None,
    eeg: Annotated[str | None, Option(help="Train on this channel only.", metavar="CHANNEL")] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    ablation: Annotated[
        bool, Option("--ablation", help="Compare sets of branches; writes no model.")
    ] = False,
) -> None:
    """Train the network and the fusion, and export ONNX."""
    from drowsymon.dsp.wavelets import BRANCHES, RAW
    from drowsymon.study.training import train as training

    if not (find_spec("torch") and find_spec("onnx")):
        raise DrowsymonError("Training needs torch and onnx. In the checkout, run: pip install '.[train]'")
    if not branches or set(names(branches)) - {*BRANCHES, RAW}:
        raise DrowsymonError(f"--branches takes {', '.join(BRANCHES)} or {RAW}, not {branches!r}.")
    check_output(output, ".onnx")
    recipe = training.Recipe(names(branches), epochs, windows, folds, seed, eeg)
    corpus = training.load_corpus(paths, recipe, track)
    if ablation:
        scores = training.ablation(corpus, recipe, track)
    else:
        if folds_to:
            folds_to.mkdir(parents=True, exist_ok=True)
        scores = {str(output): training.train(corpus, recipe, output, folds_to, track)}
    columns = list(next(iter(scores.values())))
    print(f"Balanced accuracy on held-out people ({len(corpus.fold_of)} in {folds} folds):")
    print_table(
        ("Model", *columns),
        [(name, *(shown(c, row.get(c)) for c in columns)) for name, row in scores.items()],
    )
