"""A book that has been simulated once, for checking trades before they are made."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from raysim.analyses.configuration import load_config
from raysim.analyses.risk.prepared import PreparedRisk
from raysim.analyses.risk.run import analyze_risk
from raysim.api.argument_types import Table
from raysim.api.calls import Request, warn
from raysim.api.memory_tables import with_addresses
from raysim.api.results import RiskResult
from raysim.config import Config
from raysim.core.errors import InputError
from raysim.core.wording import count_with_noun
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult


class PreparedBook:
    """Books whose P&L has been simulated and kept, from `Model.prepare`.

    It never changes: each check starts from the books that were prepared. Several threads may check
    at once.

    Examples
    --------
    >>> model = raysim.fit("sample:synthetic", window=300, regimes=1)
    >>> prepared = model.prepare({"SYN_01": 0.6, "SYN_02": 0.4}, paths=10_000)
    >>> list(prepared.check({"SYN_01": "-10%"}).es(0.99).index)
    ['portfolio', 'portfolio + trades']
    """

    def __init__(self, inputs: Inputs, request: Request, already_warned: set[str]) -> None:
        config = request.config.changed(
            portfolio={"trades": None},
            simulation={"sampling": "plain", "tolerance": None},
            risk={"contributions": False, "hedge_with": None},
        )
        self._measure: Callable[[Config, Execution], AnalysisResult]
        if inputs.family.has_dynamics:
            prepared = PreparedRisk.of(inputs, config, request.execution())
            self._measure = prepared.with_trades
        else:  # A classical preset has no paths to keep, and is quick without them.
            self._measure = lambda config, execution: analyze_risk(inputs, config, execution)
        self._request = replace(
            request, config=config.changed(engine={"kind": "inline", "address": None})
        )
        # This tests the limits' names now, and finds the warnings that are not about any trade.
        unchanged = self._checked({})
        after = unchanged.info["traded_books"].values()
        warnings = [x for x in unchanged.warnings if not any(name in x for name in after)]
        warn(line for line in warnings if line not in already_warned)
        self._warned = already_warned | set(warnings)

    def check(self, trades: Mapping[str, float | str] | Table) -> RiskResult:
        """Measure the books with some trades added, and test every limit.

        Only the trades are valued, on the paths that were prepared. The figures are those of
        `Model.analyze` with the same keys and these `trades`, up to rounding.

        Parameters
        ----------
        trades : mapping, DataFrame or path
            A mapping of assets to money (if the book has a capital), to fractions of capital (if
            not), or to percentages such as "-5%". A table or a file may also hold instruments. Any
            asset of the model can be traded, whether it is held or not.

        Returns
        -------
        RiskResult
            `incremental` has each figure before and after the trades, and `limits` how much of
            each limit is used. `status` is 3 if any is breached. There are no contributions.

        Examples
        --------
        >>> model = raysim.fit("sample:synthetic", window=300, regimes=1)
        >>> book = raysim.Portfolio({"SYN_01": 0.6, "SYN_02": 0.4}, value=1e6)
        >>> limit = {"exposure": "gross", "asset": "any", "max": "70%"}
        >>> prepared = model.prepare(book, limits=[limit], paths=10_000)
        >>> limits = prepared.check({"SYN_01": 200_000}).limits
        >>> limits.query("breached")[["portfolio", "name"]].values.tolist()
        [['portfolio + trades', 'SYN_01']]
        """
        result = self._checked(trades)
        warn(line for line in result.warnings if line not in self._warned)
        return result

    def _checked(self, trades: Any) -> RiskResult:
        started, memory_inputs = datetime.now(UTC), list(self._request.memory_inputs)
        if trades is None:
            raise InputError(
                "check needs trades: a mapping of assets to amounts, a table or a file."
            )
        if not isinstance(trades, Mapping) or trades:  # A config takes no empty mapping.
            given = load_config(with_addresses({"portfolio": {"trades": trades}}, memory_inputs))
            trades = given.portfolio.trades
        config = self._request.config
        portfolio = config.portfolio.model_copy(update={"trades": trades or {}})
        config = config.model_copy(update={"portfolio": portfolio})
        execution = Execution(config.engine)
        request = Request(config, tuple(memory_inputs), started)
        return RiskResult._of_analysis("risk", request, execution, self._measure(config, execution))

    def __repr__(self) -> str:
        config = self._request.config
        limits = count_with_noun(len(config.risk.limits), "limit")
        return f"<raysim prepared book: {config.simulation.paths:,} paths, {limits}>"
