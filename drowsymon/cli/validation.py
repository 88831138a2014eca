"""`validate`: the monitor against a study's markers."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from drowsymon.cli.options import AsJson
from drowsymon.cli.recordings import check_output
from drowsymon.cli.terminal import note, print_table
from drowsymon.errors import DrowsymonError

_MOST_FOUND = 6  # of each kind, where none is named


def validate(
    results: Annotated[Path, Argument(help="The folder that `analyze --out` wrote.", metavar="FOLDER")],
    numeric: Annotated[
        list[str] | None, Option(help="A marker whose number should follow the score.", metavar="NAME")
    ] = None,
    event: Annotated[
        list[str] | None, Option(help="A marker that the score should rise before.", metavar="NAME")
    ] = None,
    kss: Annotated[
        str | None, Option(help="The marker of KSS ratings. Default: kss.", metavar="NAME")
    ] = None,
    before: Annotated[
        float,
        Option(min=1, max=3600, help="The time before a numeric marker that counts.", metavar="SECONDS"),
    ] = 60.0,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Default: validation.html in FOLDER. JSON goes beside it.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Relate the score and the warnings to a study's markers.

    With no marker named, it takes the commonest ones.
    """
    from drowsymon.lab import validation
    from drowsymon.lab.validation_page import COLUMNS, result_rows, validation_page

    drives, about = validation.load_results(results)
    check_output(output := output or results / "validation.html", ".html", ".htm")
    varying, others = validation.marker_kinds(drives)
    known = {name.removeprefix(validation.CODED) for drive in drives for name in drive.markers}
    if not known:
        raise DrowsymonError(f"The recordings in {results} have no markers to validate against.")
    for name in (*(numeric or ()), *(event or ()), *[kss] * bool(kss)):
        if str(name).lower() not in known:
            raise DrowsymonError(
                f"No marker is called {name!r}. There are: {', '.join([*varying, *others][:20])}."
            )
    if not (numeric or event or kss):
        numeric, event = varying[:_MOST_FOUND], [name for name in others if name != "kss"][:_MOST_FOUND]
    kss = kss or ("kss" if "kss" in known else None)
    result = {
        "version": validation.VALIDATION_VERSION,
        "recordings": len(drives),
        "people": len({drive.person for drive in drives}),
        "numeric": [validation.against_number(drives, name, before) for name in numeric or ()],
        "events": [validation.around_event(drives, name) for name in event or ()],
        "kss": validation.against_kss(drives, kss) if kss else None,
        "analysis": about,
    }
    output.write_text(validation_page(result), encoding="utf-8")
    output.with_suffix(".json").write_text(json.dumps(result, indent=1))
    if as_json:
        print(json.dumps(result))
    else:
        print_table(COLUMNS, result_rows(result))
    note(f"Wrote {output} and {output.with_suffix('.json')}.")
