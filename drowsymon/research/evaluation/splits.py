"""Deals people into the folds of a cross-validation."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from drowsymon.research.evaluation.labels import Labelled


def _first_quarter(recordings: Sequence[Labelled]) -> set[Path]:
    """A quarter of each set's people, evenly spaced in the order of their names from the first.
    Of a set with one name only, a quarter of the recordings."""
    groups: dict[str, list[Labelled]] = defaultdict(list)
    for item in recordings:
        groups[item.group].append(item)
    found = set()
    for items in groups.values():
        several = len({item.person for item in items}) > 1
        name_of = {item.path: item.person if several else item.path.name for item in items}
        names = sorted(set(name_of.values()))
        count = (len(names) + 2) // 4
        chosen = {names[n * len(names) // count] for n in range(count)}
        found |= {path for path, name in name_of.items() if name in chosen}
    return found


def deal(recordings: Sequence[Labelled], folds: int) -> dict[str, int]:
    """A fold for each person. Of four or more, fold 0 is an evenly spaced quarter of each
    set. The others are dealt out set by set, and those with the scarce stage 1 one after the other."""
    in_first = _first_quarter(recordings) if folds >= 4 else set()
    dealt = {item.identity for item in recordings if item.path not in in_first}
    fold_of = {item.identity: 0 for item in recordings if item.identity not in dealt}
    scarce = {item.identity for item in recordings if item.has("stage1")}
    ordered = sorted(recordings, key=lambda item: (item.group, item.identity in scarce, item.identity))
    others = dict.fromkeys(item.identity for item in ordered if item.identity not in fold_of)
    first = int(bool(fold_of))
    return fold_of | {person: first + index % (folds - first) for index, person in enumerate(others)}
