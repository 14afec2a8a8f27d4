"""`raysim init`: write a short, commented config for a user's own files."""

import os
from pathlib import Path
from typing import NamedTuple

import yaml

from raysim.analyses.configuration import schema_text
from raysim.commands.data import inspect_portfolio
from raysim.config import Config
from raysim.config.json_schema import SCHEMA_FILE
from raysim.core.errors import InputError
from raysim.core.full_disk import FullDiskError
from raysim.core.locations import replace_file
from raysim.core.market_names import likely_market
from raysim.core.wording import count_with_noun
from raysim.inputs.histories import read_history

_TEMPLATE = """\
# yaml-language-server: $schema={schema}
# Run it with `raysim risk {name}`; also stress, optimize, backtest or nightly.
# `raysim keys WORD` explains any key. Paths are relative to this file.
data:
  prices: {prices}
{data}
portfolio:
  weights: {weights}
{portfolio}
simulation:
  paths: 100000  # four times as many halve the standard errors
  horizon: 10  # days
risk:
  confidence: [0.95, 0.975, 0.99]
  # limits:  # a breach ends the command with status 3
  #   - {{measure: es, confidence: 0.99, horizon: 1, max: 5%}}
  #   - {{exposure: net, asset: any, max: 20%}}
  #   - {{scenario: any, max: 40%}}
"""
_NO_MARKET = "  # market: SPY  # a column or a file; without one, it is built from the assets"
_CURVES = "  # curves: {USD: treasury.csv}  # yields by tenor, which bonds and swaps need"
_VALUE = "  # value: 1000000  # the capital, to see money beside each percentage"
_BASIS = "  # value: net  # what percentages are of: net, gross or an amount"
_TRADES = "  # trades: what-if.csv  # to see the risk after some trades"
_RATE = "  # rate: 4%  # for options and futures, unless data.curves has a curve"


class Started(NamedTuple):
    """What `raysim init` learned from the user's files, as sentences."""

    findings: list[str]
    warnings: list[str]


def write_config(config: Config, file: Path) -> Started:
    """Write a commented config, after reading its files so that their faults show at once."""
    if file.exists():
        raise InputError(f"{file} exists already. Choose another name with --out.")
    if file.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{file} is to be a config, so its name must end in .yaml.")
    if config.data.prices is None:
        raise InputError("Name your prices, as in `raysim init --prices prices.csv`.")
    history = read_history(config.data)
    levels, market = history.levels, config.data.market or history.market
    findings = [
        f"The prices are of {count_with_noun(levels.shape[1], 'asset')}, from "
        f"{levels.index[0]:%Y-%m-%d} to {levels.index[-1]:%Y-%m-%d}."
    ]
    if market is None and (market := likely_market(levels.columns)):
        findings.append(f"{market} is taken as the market, going by its name.")
    view = inspect_portfolio([], config)
    has_capital = bool(view and view.positions.kind != "weight")
    if view:
        findings.append(
            f"The portfolio has {count_with_noun(len(view.positions.rows), 'position')}."
        )
    has_instruments = bool(view and (view.positions.rows["instrument"] != "").any())
    options = [_BASIS if has_capital else _VALUE, _TRADES, *([_RATE] if has_instruments else [])]
    market_line = _NO_MARKET if market is None else f"  market: {_as_yaml(_relative(market, file))}"

    text = _TEMPLATE.format(
        schema=SCHEMA_FILE,
        name=_as_yaml(file.name),
        prices=_as_yaml(_relative(config.data.prices, file)),
        data="\n".join([market_line, *([_CURVES] if has_instruments else [])]),
        weights=_as_yaml(_relative(config.portfolio.weights, file)),
        portfolio="\n".join(options),
    )
    try:
        replace_file(file.with_name(SCHEMA_FILE), schema_text().encode())
        replace_file(file, text.encode())
    except FullDiskError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Choose another --out.") from None
    return Started(findings, [*history.warnings, *(view.warnings if view else ())])


def _relative(source: object, config_file: Path) -> object:
    """Return a path relative to the config. A sample, an address or a column is not changed."""
    if not (isinstance(source, str) and Path(source).is_absolute()):
        return source
    try:
        return Path(os.path.relpath(source, config_file.absolute().parent)).as_posix()
    except ValueError:  # The file is on another drive.
        return source


def _as_yaml(value: object) -> str:
    """Return a value as one line of YAML, quoted where it would otherwise be misread."""
    is_plain = str(value).isprintable()
    text = yaml.safe_dump(
        value, allow_unicode=True, width=10**9, default_style=None if is_plain else '"'
    )
    return text.removesuffix("...\n").strip()
