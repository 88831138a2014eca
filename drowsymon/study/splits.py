"""Who is kept apart from whom: people in folds, a sealed quarter, and whole amplifiers."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from drowsymon.study.labels import Labelled


def sealed(recordings: Sequence[Labelled]) -> set[Path]:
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
