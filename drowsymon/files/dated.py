"""Names with a date in them, as `--record` takes them."""

import re
from datetime import datetime
from pathlib import Path


def dated(pattern: str | Path) -> Path:
    """With %Y in it, the date's fields are filled in, and a folder that they name is made. The names of
    folders that exist stay as they are."""
    path, now = Path(pattern), datetime.now()
    base = next(folder for folder in (*path.parents, Path()) if folder.is_dir())
    if "%Y" not in (rest := str(path.relative_to(base))):
        return path
    filled = Path(re.sub(r"%[a-zA-Z%]", lambda field: now.strftime(field[0]), rest))
    if filled.parent != Path(rest).parent:
        (base / filled.parent).mkdir(mode=0o700, parents=True, exist_ok=True)
    return base / filled
