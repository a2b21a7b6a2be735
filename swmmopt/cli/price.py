from pathlib import Path
from typing import Annotated

import typer

from swmmopt.cli.common import AsJson, ConfigFile, Force, OptionalOut, Quiet, Uplift, finish
from swmmopt.cli.summary import print_comparison, print_files, print_misses, print_scheme


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL.inp", help="The model as it is today.")],
    changed: Annotated[
        list[Path],
        typer.Argument(
            metavar="SCHEME...",
            help="Each a scheme.toml, a folder of results, or the model with works drawn in it.",
        ),
    ],
    out: OptionalOut = None,
    config: ConfigFile = None,
    uplift: Uplift = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    force: Force = False,
) -> None:
    """Price your own schemes with the objective that rehab uses."""
    from swmmopt.commands.price import price

    kept = set(out.glob("*_kept*")) if out else set()
    result = price(model, *changed, out=out, config=config, force=force, uplift=uplift)
    if result.schemes:
        finish(result, lambda: print_comparison(result), as_json=as_json, quiet=quiet)
        return
    print_misses(result, "warning: the scheme misses the rules")

    def summary() -> None:
        print_scheme(result)
        if out:
            print_files(result, result.model, out, kept)

    finish(result, summary, as_json=as_json, quiet=quiet)
