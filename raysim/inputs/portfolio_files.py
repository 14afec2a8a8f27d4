"""Read the files of positions that a config names: the portfolio's, its funds', and held funds'."""

from collections.abc import Collection
from dataclasses import replace

from raysim.config.portfolio import PortfolioConfig
from raysim.core.errors import InputError, join_names
from raysim.portfolio.currencies import with_rows_of
from raysim.portfolio.instruments import with_custom
from raysim.portfolio.positions import Positions, PositionSource, StatementKeys, read_positions
from raysim.readers.options import ReadLog, ReadOptions
from raysim.statements.money import BASE


def positions_of(holdings: PositionSource, portfolio: PortfolioConfig) -> Positions | None:
    """Read the positions, or return None for equal weights."""
    positions = None
    if not (isinstance(holdings, str) and holdings == "equal"):
        positions = read_positions(holdings, portfolio.read_options(), portfolio.statement_keys())
    return with_custom(positions, portfolio.instruments)


def firm_positions(positions: Positions | None, portfolio: PortfolioConfig) -> Positions | None:
    """Add to the portfolio's own positions what portfolio.funds and look_through name."""
    if not (portfolio.funds or portfolio.look_through):
        return positions
    currencies = tuple(sorted({x.currency for x in portfolio.funds.values() if x.currency}))
    files = {name: _fund_file(name, portfolio) for name, x in portfolio.funds.items() if x.weights}
    if files and positions is not None:
        raise InputError(
            f"portfolio.funds gives {join_names(files)} a file of positions, and portfolio.weights "
            "gives positions too. Give each fund its file, or all of them one."
        )
    if files:
        _check_columns(files.values(), portfolio)
        bases = {x.base for x in files.values()} - {None}
        first = replace(next(iter(files.values())), read_log=ReadLog("The funds' files"))
        base = bases.pop() if len(bases) == 1 else None
        positions = replace(with_rows_of(first, list(files.values())), files=files, base=base)
    if positions is None:
        raise InputError(
            "portfolio.funds and portfolio.look_through need positions. Give --portfolio FILE, or "
            "each fund its weights."
        )
    keys = StatementKeys(
        cash=portfolio.cash,
        unpriced=portfolio.unpriced,
        labels=portfolio.labels,
        needs_levels=False,
    )
    inner = {
        name: _read(f"portfolio.look_through.{name}", source, ReadOptions(), keys)
        for name, source in portfolio.look_through.items()
    }
    benchmarks = [
        (str(x.benchmark), x.benchmark_currency)
        for x in portfolio.funds.values()
        if x.benchmark_currency
    ]
    return replace(
        positions,
        look_through=inner,
        fund_currencies=currencies,
        benchmark_currencies=tuple(benchmarks),
    )


def _check_columns(files: Collection[Positions], portfolio: PortfolioConfig) -> None:
    """Refuse a label or a hierarchy that none of the funds' files has."""
    found = {name for x in files for name, index in x.roles.labels if index is not None}
    lacking = [x for x in portfolio.labels if x not in found]
    if not any(x.roles.hierarchy for x in files):
        lacking += portfolio.hierarchy
    if lacking:
        raise InputError(
            f"None of {join_names(x.name for x in files)} has the column {lacking[0]!r}, which "
            "portfolio.labels or portfolio.hierarchy names. Correct it, or give each file's own "
            "header under portfolio.funds.NAME.columns."
        )


def _fund_file(name: str, portfolio: PortfolioConfig) -> Positions:
    """Read one fund's file. Brokers' files differ, so it need not have every level or label."""
    fund, keys = portfolio.funds[name], portfolio.fund_statement_keys(name)
    if "/" in name:
        raise InputError(f"portfolio.funds: {name} has a file, so its name may not have a slash.")
    positions = _read(f"portfolio.funds.{name}", str(fund.weights), portfolio.read_options(), keys)
    if len(books := positions.rows["portfolio"].unique()) > 1:
        raise InputError(
            f"{positions.name} has the books {join_names(books)}, but is the file of one fund. To "
            f"add them up, set portfolio.funds.{name}.columns: {{portfolio: null}}."
        )
    currency = fund.currency or positions.base or portfolio.currency
    has_several = (
        len({portfolio.currency, *(x.currency for x in portfolio.funds.values())} - {None}) > 1
    )
    return _of_fund(positions, name, currency if has_several else None)


def _of_fund(positions: Positions, name: str, currency: str | None) -> Positions:
    """Name the rows' book, and put whatever states no currency in the fund's."""
    rows, terms = positions.rows.assign(portfolio=name), positions.terms
    if currency:
        values = rows["value_currency"].mask(rows["value_currency"] == "", rows["currency"])
        rows = rows.assign(
            currency=rows["currency"].replace("", currency),
            value_currency=values.replace(dict.fromkeys(["", BASE], currency)),
        )
        if terms is not None:
            is_blank = (terms["currency"] == "") & (terms["pair"] == "")
            terms = terms.assign(currency=terms["currency"].mask(is_blank, currency))
    plain = positions.unrepriced and _of_fund(positions.unrepriced, name, currency)
    return replace(positions, rows=rows, terms=terms, unrepriced=plain)


def _read(key: str, source: str, options: ReadOptions, keys: StatementKeys) -> Positions:
    try:
        return read_positions(source, options, keys)
    except InputError as error:
        if key.startswith("portfolio.funds"):
            raise InputError(str(error).replace("portfolio.columns", f"{key}.columns")) from None
        raise InputError(f"{key}: {error}") from None


def refuse_fund_files(portfolio: PortfolioConfig, command: str) -> None:
    """Stop a command that would hold equal weights, since it does not read the funds' files."""
    if portfolio.has_files and portfolio.weights == "equal":
        raise InputError(
            f"{command} does not read portfolio.funds. Give one fund's file with --portfolio."
        )
