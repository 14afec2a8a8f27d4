"""Show config keys in the terminal."""

import textwrap
from collections.abc import Iterable

from raysim.config.reference import Key
from raysim.reporting.terminal.blocks import plain_console

_WIDEST = 100


def show_keys(keys: Iterable[Key]) -> None:
    console = plain_console()
    for key in keys:
        default = f"  (default: {key.default})" if key.default else ""
        console.print(key.name, style="bold", end="")
        console.print(default, soft_wrap=True)
        lines = textwrap.wrap(f"{key.meaning}.", min(console.width, _WIDEST) - 4)
        console.print("\n".join(f"    {line}" for line in lines), soft_wrap=True)
