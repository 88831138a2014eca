"""Keeps slow results on disk, so that an experiment repeats only what has changed."""

import ast
import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

from drowsymon.detect.catalogue import CATALOGUE

Result = TypeVar("Result")
_ROOT = Path(__file__).parents[3]


@cache
def _code(module: str) -> tuple[str, tuple[str, ...]]:
    """A module without its comments and layout, and the names that it imports from this package."""
    path = _ROOT / module.replace(".", "/")
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    if not file.is_file() or (file.parent.parent == _ROOT and file.name == "__init__.py"):
        return "", ()
    tree = ast.parse(file.read_bytes())
    imports = [n for n in ast.walk(tree) if isinstance(n, ast.ImportFrom) and "drowsymon" in (n.module or "")]
    names = [name for n in imports for name in (f"{n.module}", *(f"{n.module}.{a.name}" for a in n.names))]
    if module == "drowsymon.detect.detectors":  # it imports them by name
        names += [f"{module}.{entry.where.rpartition('.')[0]}" for entry in CATALOGUE.values()]
    return ast.dump(tree), tuple(names)


@cache
def _code_digest(module: str) -> str:
    """Changes with the module, and with all of this package that it builds on."""
    modules, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in modules:
            modules.add(name)
            waiting += _code(name)[1]
    return hashlib.sha256("".join(_code(name)[0] for name in sorted(modules)).encode()).hexdigest()


def file_digest(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class Cache:
    """With no folder, nothing is kept."""

    folder: Path | None = None

    def get(self, work: Callable[..., Result], arguments: tuple[object, ...], key: object) -> Result:
        """`work(*arguments)`. The `repr` of `key` must tell these arguments from any others."""
        if self.folder is None:
            return work(*arguments)
        digest = hashlib.sha256(f"{_code_digest(work.__module__)}{key!r}".encode()).hexdigest()
        path = self.folder / f"{work.__name__}-{digest[:24]}.pickle"
        result: Result
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            result = pickle.loads(path.read_bytes())
            return result
        result = work(*arguments)
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.partial")
        partial.write_bytes(pickle.dumps(result))
        partial.replace(path)
        return result
