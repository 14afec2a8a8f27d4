"""The result of each analysis, with its tables by name."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from raysim.analyses.registry import analysis_named
from raysim.analyses.schema import Table
from raysim.api.result import Result
from raysim.core.errors import InputError, join_names
from raysim.runs.run import Run

_Kind = TypeVar("_Kind", bound=type[Result])
_BY_COMMAND: dict[str, type[Result]] = {}
_TABLE_DOC = """{summary}

Returns
-------
DataFrame
    The columns of {name}.csv. {remarks}

Examples
--------
{example}
>>> table = result.{attribute}{if_there}
"""
_UNIT_SENTENCES = {
    "These are fractions": ("fraction", "small_fraction"),
    "These are in the base currency": ("money",),
}
_LIMIT_COLUMNS = {
    **dict.fromkeys(("portfolio", "measure"), "str"),
    "confidence": "float64",
    "horizon": "int64",
    **dict.fromkeys(("value", "stderr", "limit", "used"), "float64"),
    "breached": "bool",
    **dict.fromkeys(("money", "max_money"), "float64"),
    **dict.fromkeys(("kind", "name"), "str"),
    "near": "bool",
}


def _table_property(table: Table, example: str) -> property:
    remarks = [
        f"{sentence}: {', '.join(columns)}."
        for sentence, units in _UNIT_SENTENCES.items()
        if (columns := [f"`{name}`" for name, unit in table.units.items() if unit in units])
    ]
    text = _TABLE_DOC.format(
        summary=table.summary,
        name=table.name,
        attribute=table.attribute or table.name,
        remarks=" ".join([*remarks, table.needs]).strip(),
        example=example,
        if_there=f" if {table.name!r} in result.tables else None" if table.needs else "",
    )
    return property(lambda result: result._table(table.name), doc=text)


def _result_type(*commands: str) -> Callable[[_Kind], _Kind]:
    """Return a decorator that registers a class as the result type of these commands.

    It adds a property for each table of the first command. The example in each property's docstring
    continues the one in the class's docstring.
    """

    def with_tables(kind: _Kind) -> _Kind:
        lines = [line.strip() for line in (kind.__doc__ or "").splitlines()]
        example = "\n".join(x for x in lines if re.match(r">>> \w+ = ", x))
        for table in analysis_named(commands[0]).tables:
            if (name := table.attribute or table.name) not in vars(kind):
                setattr(kind, name, _table_property(table, example))
        _BY_COMMAND.update(dict.fromkeys(commands, kind))
        return kind

    return with_tables


@_result_type("risk", "demo", "nightly")
class RiskResult(Result):
    """The risk of one or more books on one date, from `Model.analyze`.

    See `Result` for `plot`, `save`, `track` and the warnings.

    Examples
    --------
    >>> result = raysim.fit("sample:synthetic", preset="ewma").analyze(value=1e6)
    >>> result.es(0.99) > result.var(0.99) > 0
    True
    """

    @property
    def limits(self) -> pd.DataFrame:
        """Each figure that has a limit, and how much of the limit it uses.

        Returns
        -------
        DataFrame
            The columns of limits.csv, with no rows if no limit was set. `value` and `limit` are
            fractions of capital, and `used` is their ratio.

        Examples
        --------
        >>> model = raysim.fit("sample:synthetic", preset="ewma")
        >>> model.analyze(limits={"confidence": 0.99, "max": "50%"}).limits["breached"].tolist()
        [False]
        """
        if "limits" in self._record.tables:
            return self._table("limits")
        return pd.DataFrame(columns=list(_LIMIT_COLUMNS)).astype(_LIMIT_COLUMNS)

    def var(
        self, confidence: float, horizon: int | None = None, *, money: bool = False
    ) -> float | pd.Series:
        """Value at risk: the loss that is exceeded with probability 1 − confidence.

        Parameters
        ----------
        confidence : float
            One of the levels that were computed, such as 0.99.
        horizon : int, optional
            In periods of the data, usually days. By default 1, or the only one computed.
        money : bool, default False
            Whether to give an amount of the base currency. The book needs a capital.

        Returns
        -------
        float or Series
            A loss, so positive, as a fraction of capital or in money. A Series by book if there
            are several, as there are with trades or a benchmark.

        Examples
        --------
        >>> result = raysim.fit("sample:synthetic", preset="ewma").analyze(value=1e6)
        >>> round(result.var(0.99, money=True) / result.var(0.99))
        1000000
        """
        return self._figure("var", confidence, horizon, money)

    def es(
        self, confidence: float, horizon: int | None = None, *, money: bool = False
    ) -> float | pd.Series:
        """Expected shortfall: the mean of the worst 1 − confidence of the losses.

        Parameters
        ----------
        confidence, horizon, money
            As for `var`.

        Returns
        -------
        float or Series
            A loss, so positive, as a fraction of capital or in money; a Series for several books.

        Examples
        --------
        >>> result = raysim.fit("sample:synthetic", preset="ewma").analyze()
        >>> result.es(0.99, horizon=10) > result.es(0.99, horizon=1)
        True
        """
        return self._figure("es", confidence, horizon, money)

    def cdar(
        self, confidence: float, horizon: int | None = None, *, money: bool = False
    ) -> float | pd.Series:
        """Conditional drawdown at risk: the mean of the worst 1 − confidence of the drawdowns.

        Parameters
        ----------
        confidence, horizon, money
            As for `var`. The drawdowns are those of every day up to the horizon.

        Returns
        -------
        float or Series
            Positive, as a fraction of capital or in money; a Series for several books.

        Examples
        --------
        >>> result = raysim.fit("sample:synthetic", preset="historical").analyze()
        >>> 0 < result.cdar(0.95, horizon=10) < 1
        True
        """
        return self._figure("cdar", confidence, horizon, money)

    def _figure(
        self, measure: str, confidence: float, horizon: int | None, money: bool
    ) -> float | pd.Series:
        table = self._with_money.tables["risk"]
        rows = table[table["measure"] == measure]
        if rows.empty:
            raise InputError(
                f"{measure} was not computed, only {join_names(table['measure'].unique())}. It "
                "must be among `measures`, and the preset must give it: see the notes."
            )
        levels, horizons = rows["confidence"].unique(), rows["horizon"].unique()
        if horizon is None:
            horizon = int(horizons[0]) if len(horizons) == 1 else 1
        if not isinstance(confidence, float | int) or not _is_near(levels, confidence).any():
            raise InputError(
                f"{measure} was computed at confidence {join_names(levels)}, not {confidence!r}. "
                "Choose one of them, or analyze again with that `confidence`."
            )
        if horizon not in horizons.tolist():
            raise InputError(
                f"{measure} was computed for the horizons {join_names(horizons)}, not {horizon!r}. "
                "Choose one of them, or analyze again with that among `horizons`."
            )
        rows = rows[_is_near(rows["confidence"], confidence) & (rows["horizon"] == horizon)]
        figures = rows.set_index("portfolio")["money" if money else "value"].rename(measure)
        if money and figures.isna().all():
            raise InputError(
                "There are no figures in money, since the portfolio has no capital. Give it a "
                "`value`, as in Portfolio(weights, value=1e6)."
            )
        return float(figures.iloc[0]) if len(figures) == 1 else figures


def _is_near(levels: Any, confidence: float) -> Any:
    return np.abs(levels - confidence) < 1e-12


@_result_type("stress")
class StressResult(Result):
    """Losses under scenarios, from `Model.stress`.

    See `Result` for `plot`, `save`, `track` and the warnings.

    Examples
    --------
    >>> model = raysim.fit("sample:synthetic", window=300, regimes=1)
    >>> result = model.stress("equal", {"crash": {"shock": {"market": -0.2}}})
    >>> list(result.tables)
    ['stress', 'stress_moves', 'composition']
    """


@_result_type("regulatory")
class RegulatoryResult(Result):
    """The tests of funds' and banks' rules, from `Model.regulatory`.

    See `Result` for `plot`, `save`, `track` and the warnings. `status` is 3 if a binding test
    fails.

    Examples
    --------
    >>> model = raysim.fit("sample:synthetic", preset="ewma")
    >>> result = model.regulatory({"SYN_01": 1.2, "SYN_02": -0.3}, value=1e6, rules=["aifmd"])
    >>> result.regulatory[["test", "value"]].values.tolist()
    [['gross_leverage', 1.5]]
    """


@_result_type("liquidity")
class LiquidityResult(Result):
    """The days and the cost to liquidate, from `Model.liquidity`.

    See `Result` for `plot`, `save`, `track` and the warnings.

    Examples
    --------
    >>> volumes = raysim.read_prices("sample:synthetic") * 0 + 50_000
    >>> model = raysim.fit("sample:synthetic", preset="ewma", volumes=volumes)
    >>> result = model.liquidity({"SYN_01": 1.0}, value=1e5)
    >>> result.liquidity["bucket"].tolist()
    ['highly liquid']
    """


@_result_type("optimize")
class OptimizationResult(Result):
    """The best weights under constraints, from `Model.optimize`.

    See `Result` for `plot`, `save`, `track` and the warnings.

    Examples
    --------
    >>> result = raysim.fit("sample:synthetic", preset="ewma").optimize(max_weight=0.2)
    >>> round(float(result.weights["weight"].sum()), 6)
    1.0
    """


@_result_type("backtest")
class BacktestResult(Result):
    """Rolling forecasts against what happened, from `backtest`.

    See `Result` for `plot`, `save`, `track` and the warnings. `info["verdict"]` is the finding.

    Examples
    --------
    >>> result = raysim.backtest("sample:synthetic", models="ewma", start="2024-03-01")
    >>> result.forecasts["model"].unique().tolist()
    ['ewma']
    """


@_result_type("walkforward")
class WalkforwardResult(Result):
    """Strategies that were optimised and held through history, from `walkforward`.

    See `Result` for `plot`, `save`, `track` and the warnings.

    Examples
    --------
    >>> result = raysim.walkforward("sample:synthetic", preset="ewma", start="2024-05-01")
    >>> "min_risk es" in result.performance["strategy"].tolist()
    True
    """


def result_of(run: Run) -> Result:
    return _BY_COMMAND.get(run.info["command"], Result)(run, run.folder)
