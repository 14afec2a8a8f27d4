"""Run a command from Python, and open what one wrote."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal, overload

import pandas as pd

from raysim.analyses.configuration import load_config
from raysim.analyses.record import RunRecord
from raysim.api import results
from raysim.api.calls import Request, warn, with_default_engine
from raysim.api.portfolio import Portfolio, portfolio_section
from raysim.api.result import Result
from raysim.commands.compare import compare_runs
from raysim.commands.context import CommandContext
from raysim.commands.registry import run_command
from raysim.core.errors import InputError
from raysim.core.locations import location_of
from raysim.core.progress import interactive_reporter
from raysim.runs import run as run_folders

ConfigSource = str | Path | Mapping[str, Any] | None
Folder = str | Path | None


@overload
def run(
    command: Literal["risk", "demo", "nightly"],
    config: ConfigSource = None,
    out: Folder = None,
    *,
    resume: bool = False,
) -> results.RiskResult: ...
@overload
def run(
    command: str, config: ConfigSource = None, out: Folder = None, *, resume: bool = False
) -> Result: ...
def run(
    command: str, config: ConfigSource = None, out: Folder = None, *, resume: bool = False
) -> Result:
    """Run a command as the command line would: write its folder, and tell MLflow.

    Parameters
    ----------
    command : str
        risk, fit, simulate, stress, optimize, backtest, walkforward, sweep, nightly or demo.
    config : path or mapping, optional
        A YAML file, or the same as nested mappings. A mapping may hold a pandas or Polars table
        wherever a file holds a path, and a `Portfolio` as `portfolio`.
    out : str or Path, optional
        The run folder; by default a new one under runs/.
    resume : bool, default False
        Whether to go on from the work of an unfinished risk or backtest.

    Returns
    -------
    Result
        Of the command's own type where it has one, such as `RiskResult`. Figures are fractions
        of capital, except in the columns called `money`.

    Examples
    --------
    >>> prices = raysim.read_prices("sample:synthetic")
    >>> config = {"data": {"prices": prices}, "model": {"preset": "ewma"}}
    >>> result = raysim.run("risk", config | {"tracking": {"enabled": False}}, "tuesday")
    >>> result.folder.name, result.status
    ('tuesday', 0)
    """
    request = _request(config)
    context = CommandContext(interactive_reporter(), resume)
    done = run_command(command, request.config, None if out is None else location_of(out), context)
    warn(done.info["warnings"])
    return results.result_of(done)


def _request(config: ConfigSource) -> Request:
    if config is None or isinstance(config, str | Path):
        return Request(with_default_engine(load_config(config)))
    if not isinstance(config, Mapping):
        raise InputError(
            f"config must be a path or a mapping, not a {type(config).__name__}. To give a table "
            "of prices, write {'data': {'prices': table}}."
        )
    given = config.get("portfolio")
    keys = dict(given) if isinstance(given, Mapping) else {"weights": given}
    if not isinstance(book := keys.pop("weights", None), Portfolio):
        return Request.of(config)
    section, memory_inputs = portfolio_section(book, keys)
    return Request.of({**config, "portfolio": section}, memory_inputs=memory_inputs)


def read_run(folder: str | PathLike[str]) -> Result:
    """Open a run folder that a command or `Result.save` wrote, in this or an earlier release.

    Parameters
    ----------
    folder : str or Path
        The folder, or its address, such as s3://….

    Returns
    -------
    Result
        Of the command's own type where it has one, such as `RiskResult`, and equal to the result
        that was saved. Figures are fractions of capital, except in the columns called `money`.

    Examples
    --------
    >>> result = raysim.fit("sample:synthetic", preset="ewma").analyze()
    >>> folder = result.save("wednesday")
    >>> raysim.read_run("wednesday").es(0.99) == result.es(0.99)
    True
    """
    return results.result_of(run_folders.read_run(location_of(folder)))


def compare(
    before: Result | str | PathLike[str], after: Result | str | PathLike[str]
) -> dict[str, pd.DataFrame]:
    """Explain the difference between two runs, as `raysim compare` does.

    Parameters
    ----------
    before, after : Result, str or Path
        Results, or their folders.

    Returns
    -------
    dict of DataFrame
        `inputs` has the keys and data that differ. `figures` has each figure of risk or stress
        that both have, or else `metrics` whatever they have in common. For runs of risk,
        `exposure` has the names whose exposure changed, and `movers` what each position, group
        and factor did to the headline figure. All are fractions of capital.

    Examples
    --------
    >>> model = raysim.fit("sample:synthetic", preset="ewma")
    >>> monday, tuesday = (model.analyze({"SYN_01": x, "SYN_02": 0.4}) for x in (0.3, 0.6))
    >>> raysim.compare(monday, tuesday)["movers"]["name"][0]
    'SYN_01'
    """
    first, second = (x if isinstance(x, Result) else read_run(x) for x in (before, after))
    comparison = compare_runs(*(RunRecord(x.tables, x.info, x.config) for x in (first, second)))
    warn(comparison.info["warnings"])
    return comparison.tables
