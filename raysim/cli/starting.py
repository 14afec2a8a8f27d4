"""The commands that help to write a config."""

from pathlib import Path
from typing import Annotated

import typer

from raysim.cli import options
from raysim.cli.options import configured, example, new_app, text

app = new_app()


@app.command(epilog=example("init --prices prices.csv --portfolio book.csv"))
def init(
    prices: options.Prices = None,
    portfolio: options.Portfolio = None,
    market: options.Market = None,
    out: Annotated[Path, text("FILE.yaml", "The config to write.")] = Path("raysim.yaml"),
) -> None:
    """Write a short, commented config for your files."""
    from raysim.commands.init import write_config
    from raysim.config.json_schema import SCHEMA_FILE
    from raysim.core.errors import printable
    from raysim.reporting.terminal.blocks import plain_console, show_remarks

    started = write_config(configured(None, None, prices, portfolio, market=market), out)
    typer.echo(printable("\n".join(started.findings)))
    show_remarks(plain_console(), [], started.warnings)
    typer.echo(printable(f"Wrote {out}, and {SCHEMA_FILE} for your editor."))
    typer.echo(printable(f"Next: raysim risk {out}"))


@app.command(epilog=example("keys limit"))
def keys(
    word: Annotated[
        str | None, typer.Argument(metavar="[WORD]", help="Part of a key, or of its meaning.")
    ] = None,
    schema: Annotated[bool, typer.Option("--schema", help="Print a JSON Schema instead.")] = False,
) -> None:
    """List the keys of a config, with their defaults and meanings."""
    from raysim.analyses.configuration import all_keys, schema_text
    from raysim.config.reference import keys_matching
    from raysim.reporting.terminal.keys import show_keys

    if schema:
        typer.echo(schema_text(), nl=False)
    else:
        show_keys(keys_matching(all_keys(), word))
