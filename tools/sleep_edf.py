"""Downloads Sleep-EDF, and repeats the wake against stage 1 experiment on it.

    python tools/sleep_edf.py download FOLDER [--people 20]
    python tools/sleep_edf.py protocols FOLDER        (needs the `train` extra)

The data are Kemp et al. 2000, from PhysioNet, under ODC-By. Twenty people take about 2 GB.
"""

import argparse
import hashlib
import http.client
import re
import shutil
import sys
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np

from drowsymon import DrowsymonError
from drowsymon.features.dsp.wavelets import BRANCHES, WINDOW, network_input
from drowsymon.research.evaluation.labels import find_labelled
from drowsymon.research.training.signals import load_signals

URL = "https://physionet.org/files/sleep-edfx/1.0.0"
ATTEMPTS = 5
LISTED = re.compile(r"^([0-9a-f]{64}) +\*?(sleep-cassette/SC4(\d\d)\w+-(?:PSG|Hypnogram)\.edf)$", re.M)


def checksum(path):
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fetch(url, target, expected):
    """Carries on from a partial file. The target appears only once its checksum is right."""
    partial = target.with_name(target.name + ".part")
    problem = "its checksum is wrong"
    for _ in range(ATTEMPTS):
        have = partial.stat().st_size if partial.exists() else 0
        request = urllib.request.Request(url, headers={"Range": f"bytes={have}-"} if have else {})
        try:
            with urllib.request.urlopen(request, timeout=60) as reply:
                with partial.open("ab" if reply.status == 206 else "wb") as file:
                    shutil.copyfileobj(reply, file)
                if reply.length:
                    raise ConnectionError("the connection closed early")
        except (OSError, http.client.HTTPException) as error:
            if getattr(error, "code", None) != 416:  # 416: nothing is left to fetch
                problem = str(error)
                continue
        if checksum(partial) == expected:
            partial.replace(target)
            return
        partial.unlink()
        problem = "its checksum is wrong"
    raise DrowsymonError(f"Cannot download {url}: {problem}. Run the command again to carry on.")


def download(folder, people, url=URL):
    try:
        with urllib.request.urlopen(f"{url}/SHA256SUMS.txt", timeout=60) as reply:
            listed = LISTED.findall(reply.read().decode())
    except OSError as error:
        raise DrowsymonError(f"Cannot fetch the list of files from {url}: {error}.") from error
    if not listed:
        raise DrowsymonError(f"{url} lists no Sleep-EDF recordings.")
    wanted = sorted({person for _, _, person in listed})[:people]
    folder.mkdir(parents=True, exist_ok=True)
    for expected, name, person in listed:
        target = folder / Path(name).name
        if person in wanted and not (target.exists() and checksum(target) == expected):
            print(f"Fetching {target.name}", flush=True)
            fetch(f"{url}/{name}", target, expected)


def labelled_windows(folder, channel, each, rng):
    """Up to `each` disjoint windows of wake and as many of stage 1, for every person."""
    by_person = {}
    for labelled in find_labelled([folder]):
        signals = load_signals(labelled, channel)
        for target, label in enumerate(("wake", "stage1")):
            ends = signals.ends.get(label, np.zeros(0, dtype=int))[::6]  # 1.5 s apart
            chosen = rng.permutation(ends)[:each]
            by_person.setdefault(labelled.person, ([], []))[target].append(
                signals.windows(chosen)[:, -WINDOW:]
            )
    rows = []
    for person, classes in by_person.items():
        wake, stage1 = (rng.permutation(np.concatenate(parts)) for parts in classes)
        count = min(len(wake), len(stage1), each)
        rows += [
            (window, target, person)
            for target, of_class in enumerate((wake, stage1))
            for window in of_class[:count]
        ]
    if len({person for *_, person in rows}) < 2:
        raise DrowsymonError(f"{folder} needs two or more people with both wake and stage 1.")
    return (np.array(column) for column in zip(*rows, strict=True))


def protocols(folder, channel="Pz-Oz", each=600, epochs=20, folds=5):
    """Accuracy with the same people in training and test, as published; and with people kept apart."""
    import torch

    from drowsymon.research.training.cnn_network import fit

    rng = np.random.default_rng(0)
    windows, targets, people = labelled_windows(folder, channel, each, rng)
    splits = {
        "same people in training and test": rng.permutation(len(windows)) % folds,
        "by person": np.unique(people, return_inverse=True)[1] % folds,
    }
    accuracy = {}
    for name, fold_of in splits.items():
        right = 0
        for held in (fold_of == fold for fold in np.unique(fold_of)):
            network = fit([(windows[~held], targets[~held, None].astype(float))] * epochs, BRANCHES, 0)
            with torch.no_grad():
                logits = network(torch.from_numpy(network_input(windows[held]))).numpy()[:, 0]
            right += ((logits > 0) == targets[held]).sum()
        accuracy[name] = right / len(windows)
    return accuracy


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=("download", "protocols"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--people", type=int, default=20)
    parser.add_argument("--url", default=URL)
    parser.add_argument("--channel", default="Pz-Oz")
    parser.add_argument("--epochs", type=int, default=20)
    arguments = parser.parse_args()
    try:
        if arguments.action == "download":
            download(arguments.folder, arguments.people, arguments.url)
        else:
            for name, share in protocols(
                arguments.folder, arguments.channel, epochs=arguments.epochs
            ).items():
                print(f"{name}: {share:.1%}")
    except DrowsymonError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
