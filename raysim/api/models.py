"""A fitted model, and the analyses that Python can run on it."""

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, Unpack

import numpy as np
import pandas as pd

from raysim.analyses.common import measuring
from raysim.analyses.liquidity.run import analyze_liquidity
from raysim.analyses.optimize.run import optimize_portfolio
from raysim.analyses.regulatory.run import run_regulatory
from raysim.analyses.risk import run as risk
from raysim.analyses.stress.run import run_stress_tests
from raysim.api.argument_types import EngineKind, Entries, ExchangeRates, Tables
from raysim.api.calls import Request, warn
from raysim.api.fit_inputs import FitInputs
from raysim.api.keyword_types import (
    AnalyzeCall,
    DataKeywords,
    LiquidityCall,
    OptimizeCall,
    PrepareCall,
    RegulatoryCall,
    StressCall,
)
from raysim.api.keywords import by_section
from raysim.api.portfolio import (
    Portfolio,
    PortfolioSource,
    as_portfolio,
    portfolio_section,
    positions_in,
)
from raysim.api.prepared import PreparedBook
from raysim.api.prices import data_sources
from raysim.api.result import Result
from raysim.api.results import (
    LiquidityResult,
    OptimizationResult,
    RegulatoryResult,
    RiskResult,
    StressResult,
)
from raysim.config import Config
from raysim.core.arrays import Floats
from raysim.core.conventions import MEASURES, Drawdown
from raysim.core.errors import InputError, RaysimError
from raysim.core.locations import location_of
from raysim.inputs.capacity import require_memory
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_joint_model
from raysim.inputs.one_date import Inputs, inputs_for_saved
from raysim.inputs.result import AnalysisResult
from raysim.models.interface import FittedModel
from raysim.models.joint.model import JointModel
from raysim.models.joint.saved.storage import FILES, HEADER, write_model
from raysim.models.joint.summary import (
    describe_market,
    driver_table,
    model_warnings,
    parameter_table,
)
from raysim.portfolio.universe import MAX_AGE
from raysim.risk.scenario_export import ScenarioExport
from raysim.runs.folder import atomic_folder
from raysim.simulation.paths import Scenarios, paths_per_block

_SHARD_VALUES = 2**22
_Result = TypeVar("_Result", bound=Result)


class Model:
    """A fitted model, from `fit` or `load`. It never changes: `update` returns a new one.

    Every preset can `analyze`. `parameters`, `simulate`, `stress`, `update` and `save` need the
    assets' joint dynamics, which the classical presets lack.

    Examples
    --------
    >>> model = raysim.fit("sample:synthetic", window=300, regimes=1)
    >>> 0 < model.analyze({"SYN_01": 0.6, "SYN_02": 0.4}, paths=10_000).es(0.99) < 1
    True
    """

    def __init__(self, model: JointModel | FitInputs) -> None:
        self._basis = model if isinstance(model, FitInputs) else FitInputs.of_saved(model)

    @property
    def _fitted(self) -> FittedModel:
        assert self._basis.inputs.fitted is not None
        return self._basis.inputs.fitted[0]

    @property
    def _model(self) -> JointModel:
        """The fitted joint model. A classical preset has none, and raises an InputError."""
        return self._basis.inputs.family.joint_model(self._fitted)

    @property
    def _saved_form(self) -> JointModel | None:
        return self._model if self._basis.inputs.family.has_saved_form else None

    @property
    def assets(self) -> list[str]:
        """Every column of the data, the market too, and then any risk factors that are no prices.

        Returns
        -------
        list of str
            In the order of the last axis of `simulate`.

        Examples
        --------
        >>> raysim.fit("sample:synthetic", preset="ewma").assets[:2]
        ['SYN_MARKET', 'SYN_01']
        """
        return list(self._basis.inputs.panel.assets)

    @property
    def as_of(self) -> pd.Timestamp:
        """The last day that the model has seen. Forecasts start the day after.

        Returns
        -------
        Timestamp

        Examples
        --------
        >>> raysim.fit("sample:synthetic", preset="ewma", as_of="2024-06-28").as_of
        Timestamp('2024-06-28 00:00:00')
        """
        return pd.Timestamp(self._fitted.as_of)

    @property
    def parameters(self) -> pd.DataFrame:
        """The estimates, by driver and regime.

        Returns
        -------
        DataFrame
            The columns of parameters.csv. `volatility` is a fraction, for the next period.

        Examples
        --------
        >>> raysim.fit("sample:synthetic", window=300, regimes=1).parameters["driver"][0]
        'SYN_MARKET'
        """
        return parameter_table(self._model)

    @property
    def warnings(self) -> list[str]:
        """What the fit reported, such as an asset that needed a simpler model.

        Returns
        -------
        list of str

        Examples
        --------
        >>> raysim.fit("sample:synthetic", preset="ewma").warnings
        []
        """
        saved = self._saved_form
        return self._basis.request.unaccepted(model_warnings(saved)) if saved else []

    def analyze(
        self,
        portfolio: PortfolioSource = "equal",
        *,
        engine: EngineKind = None,
        **keys: Unpack[AnalyzeCall],
    ) -> RiskResult:
        """Measure risk and where it comes from, as `raysim risk` does.

        Parameters
        ----------
        portfolio : Portfolio, or what `Portfolio` takes, default "equal"
            The books to measure. A mapping gives weights by asset.
        engine : {"inline", "ray"}, optional
            By default Ray if the program has started it, and otherwise threads.
        **keys
            Keys of the config's sections `simulation` (`paths`, `horizon`, `seed`, `tolerance`,
            `sampling`) and `risk` (`confidence`, `horizons`, `limits`, …). `value`, `currency`,
            `max_age`, `benchmark`, `greeks` and `trades` override the portfolio's own. `trades`
            is a what-if: a file or table, or a mapping of assets to money (if the book has a
            capital), to fractions of capital (if not), or to percentages such as "-5%".
            `scenarios` are those of `stress`, for limits to name.

        Returns
        -------
        RiskResult
            Figures are fractions of capital, losses positive, and in money too if there is a
            capital. Horizons count periods of the data, usually days.

        Examples
        --------
        >>> model = raysim.fit("sample:synthetic", preset="ewma")
        >>> book = raysim.Portfolio({"SYN_01": 0.6, "SYN_02": 0.4}, value=1e6)
        >>> es = model.analyze(book, trades={"SYN_01": -100_000}).es(0.99, horizon=10)
        >>> list(es.index), bool(es.iloc[1] < es.iloc[0])
        (['portfolio', 'portfolio + trades'], True)
        """
        sections = by_section("Model.analyze", keys)
        return self._analysed(RiskResult, "risk", risk.analyze_risk, portfolio, sections, engine)

    def prepare(
        self,
        portfolio: PortfolioSource = "equal",
        *,
        engine: EngineKind = None,
        **keys: Unpack[PrepareCall],
    ) -> PreparedBook:
        """Simulate the books once, so that trades can be checked against them in milliseconds.

        Parameters
        ----------
        portfolio, engine
            As for `analyze`. The engine runs this one simulation, and the checks need none.
        **keys
            As for `analyze`, less `trades`, `contributions`, `hedge_with`, `sampling` and
            `tolerance`. Every check tests the `limits`.

        Returns
        -------
        PreparedBook
            Its `check` takes the trades. It keeps 4 bytes for each path, day and asset, up to 2 GB.

        Examples
        --------
        >>> model = raysim.fit("sample:synthetic", window=300, regimes=1)
        >>> limit = {"measure": "es", "confidence": 0.99, "horizon": 10, "max": "50%"}
        >>> prepared = model.prepare({"SYN_01": 0.6, "SYN_02": 0.4}, limits=[limit], paths=10_000)
        >>> bool(prepared.check({"SYN_03": "5%"}).limits["breached"].any())
        False
        """
        inputs, request = self._applied(portfolio, by_section("Model.prepare", keys), engine)
        return PreparedBook(inputs, request, self._warned)

    def stress(
        self,
        portfolio: PortfolioSource = "equal",
        scenarios: Entries | None = None,
        *,
        engine: EngineKind = None,
        **keys: Unpack[StressCall],
    ) -> StressResult:
        """Value the books under scenarios, as `raysim stress` does.

        Parameters
        ----------
        portfolio, engine
            As for `analyze`.
        scenarios : mapping, optional
            The config's `stress.scenarios`: by name, a `shock`, a `default`, a `replay`, a
            `reverse` test, or any of `regime`, `volatility` and `state_on`. Shocks are returns, as
            fractions. By default a market fall of 20%, twice the volatility, the worst 1% of paths,
            and the named crises that the data reach. A replay takes two dates, or a crisis's year.
            It needs the prices, so a model from `load` must be updated with them first.
        **keys
            As for `analyze`, less `contributions` and `hedge_with`. Of `limits`, those on stress
            losses and exposures are checked.

        Returns
        -------
        StressResult
            Figures are fractions of capital, losses positive, and in money too if there is a
            capital.

        Examples
        --------
        >>> model = raysim.fit("sample:synthetic", window=300, regimes=1)
        >>> result = model.stress({"SYN_MARKET": 1}, {"crash": {"shock": {"market": -0.2}}})
        >>> result.stress["value"].round(6).tolist()
        [0.2]
        """
        sections = by_section("Model.stress", keys)
        sections["stress"] = {} if scenarios is None else {"scenarios": scenarios}
        return self._analysed(StressResult, "stress", run_stress_tests, portfolio, sections, engine)

    def regulatory(
        self,
        portfolio: PortfolioSource = "equal",
        *,
        engine: EngineKind = None,
        **keys: Unpack[RegulatoryCall],
    ) -> RegulatoryResult:
        """Test books and funds against their rules, as `raysim regulatory` does.

        This is a calculation, and not legal advice.

        Parameters
        ----------
        portfolio, engine
            As for `analyze`. A rule for funds needs a stated net asset value.
        **keys
            `rules` are any of "ucits", "aifmd", "18f-4" and "basel", for each book or fund that
            names none under `funds`. Also `liquidity_horizons`, `stressed_window`, `paths`, `seed`,
            and the portfolio's `value`, `currency`, `benchmark` and `funds`.

        Returns
        -------
        RegulatoryResult
            Its table `regulatory` has each test with its limit, its source and its assumptions.

        Examples
        --------
        >>> model = raysim.fit("sample:synthetic", preset="ewma")
        >>> result = model.regulatory({"SYN_01": 0.6, "SYN_02": 0.4}, value=1e6, rules=["ucits"])
        >>> result.regulatory.set_index("test")["limit"]["absolute_var"].item()
        0.2
        """
        sections = by_section("Model.regulatory", keys)
        return self._analysed(
            RegulatoryResult, "regulatory", run_regulatory, portfolio, sections, engine
        )

    def liquidity(
        self, portfolio: PortfolioSource = "equal", **keys: Unpack[LiquidityCall]
    ) -> LiquidityResult:
        """Compute the days and the cost to liquidate each position, as `raysim liquidity` does.

        Parameters
        ----------
        portfolio
            As for `analyze`. It needs a capital.
        **keys
            Keys of the config's `liquidity` section, such as `participation` and `half_spread`, and
            the portfolio's `value`, `currency` and `funds`. `volumes` is a table or file of shares
            traded. By default they are those that `fit` was given, or that its price files have.

        Returns
        -------
        LiquidityResult
            A position without a volume is in the bucket "unknown".

        Examples
        --------
        >>> volumes = raysim.read_prices("sample:synthetic") * 0 + 50_000
        >>> model = raysim.fit("sample:synthetic", preset="ewma")
        >>> result = model.liquidity({"SYN_01": 1.0}, value=1e9, volumes=volumes)
        >>> result.liquidity["bucket"].tolist()
        ['illiquid']
        """
        sections = by_section("Model.liquidity", keys)
        return self._analysed(
            LiquidityResult, "liquidity", analyze_liquidity, portfolio, sections, "inline"
        )

    def optimize(
        self,
        portfolio: PortfolioSource = "equal",
        *,
        engine: EngineKind = None,
        **keys: Unpack[OptimizeCall],
    ) -> OptimizationResult:
        """Find the best weights on the model's scenarios, as `raysim optimize` does.

        Parameters
        ----------
        portfolio, engine
            As for `analyze`. The portfolio is the one book that the trades start from.
        **keys
            Keys of the config's `optimize` section, such as `measure`, `confidence`, `objective`,
            `max_weight` and `expected_returns`; and `paths`, `horizon`, `seed`, `sampling`,
            `drawdown`, `value`, `currency` and `max_age`. Weights, risks and returns are
            fractions of capital, the last two over the horizon.

        Returns
        -------
        OptimizationResult
            Weights and trades are fractions of capital. In its table `optimum`, `adjusted_risk`
            allows for estimation error.

        Examples
        --------
        >>> model = raysim.fit("sample:synthetic", preset="ewma")
        >>> result = model.optimize(measure="es", max_weight=0.2)
        >>> bool(result.weights["weight"].max() < 0.2001)
        True
        >>> bool(result.optimum["adjusted_risk"][0] > result.optimum["risk"][0])
        True
        """
        sections = by_section("Model.optimize", keys)
        return self._analysed(
            OptimizationResult, "optimize", optimize_portfolio, portfolio, sections, engine
        )

    def _analysed(
        self,
        kind: type[_Result],
        command: str,
        analysis: Callable[[Inputs, Config, Execution], AnalysisResult],
        portfolio: PortfolioSource,
        sections: dict[str, dict[str, Any]],
        engine: EngineKind,
    ) -> _Result:
        inputs, request = self._applied(portfolio, sections, engine)
        execution = request.execution()
        computed = analysis(inputs, request.config, execution)
        result, given_before = (
            kind._of_analysis(command, request, execution, computed),
            self._warned,
        )
        warn(line for line in result.warnings if line not in given_before)
        return result

    def _applied(
        self, portfolio: PortfolioSource, sections: dict[str, dict[str, Any]], engine: EngineKind
    ) -> tuple[Inputs, Request]:
        book, overrides = as_portfolio(portfolio), sections["portfolio"]
        if with_files := {x: overrides.pop(x) for x in ("funds", "look_through") if x in overrides}:
            book = Portfolio(book, **with_files)
        sections["portfolio"], memory_inputs = portfolio_section(book, sections["portfolio"])
        if (horizons := sections.get("risk", {}).get("horizons")) is not None:
            sections["simulation"].setdefault("horizon", _longest(horizons))
        request = Request.of(sections, engine, memory_inputs)
        return self._basis.applied_to(positions_in(book), request)

    @property
    def _warned(self) -> set[str]:
        """The warnings that the fit has raised, which an analysis does not repeat."""
        return {*self._basis.inputs.warnings, *self.warnings}

    def risk(
        self,
        weights: PortfolioSource = "equal",
        *,
        paths: int = 100_000,
        horizon: int | None = None,
        seed: int = 0,
        confidence: float | Sequence[float] = (0.95, 0.975, 0.99),
        horizons: Sequence[int] | None = None,
        measures: str | Sequence[str] = MEASURES,
        drawdown: Drawdown = "uncompounded",
        tolerance: float | None = None,
        value: float | None = None,
        max_age: int = MAX_AGE,
        engine: EngineKind = None,
    ) -> pd.DataFrame:
        """Return only the table of risk, which is faster than `analyze`.

        Parameters
        ----------
        weights : Portfolio, or what `Portfolio` takes, default "equal"
            The books to measure.
        paths, horizon, seed, tolerance
            Keys of the config's `simulation` section. The horizon is 10 periods by default, or the
            longest of `horizons`.
        confidence, horizons, measures, drawdown
            Keys of `risk`. The horizons are 1 and `horizon` unless listed.
        value, max_age
            Keys of `portfolio`: the capital in money, and the oldest price to accept, in periods.
        engine
            As for `analyze`.

        Returns
        -------
        DataFrame
            The columns of risk.csv. `value` is a fraction of capital, losses positive.

        Examples
        --------
        >>> model = raysim.fit("sample:synthetic", window=300, regimes=1)
        >>> model.risk(paths=10_000, measures="es", confidence=0.99)["horizon"].tolist()
        [1, 10]
        """
        if horizon is None:
            horizon = 10 if horizons is None else _longest(horizons)
        book = as_portfolio(weights)
        overrides = {} if value is None else {"value": value}
        overrides |= {} if max_age == MAX_AGE else {"max_age": max_age}
        portfolio, memory_inputs = portfolio_section(book, overrides)
        sections = {
            "portfolio": portfolio,
            "simulation": {
                "paths": paths,
                "horizon": horizon,
                "seed": seed,
                "tolerance": tolerance,
            },
            "risk": {
                "confidence": confidence,
                "horizons": horizons,
                "measures": measures,
                "drawdown": drawdown,
                "contributions": False,
            },
        }
        request = Request.of(sections, engine, memory_inputs)
        inputs = replace(self._basis.inputs, positions=positions_in(book))
        table, warnings = _risk_table(inputs, request.config, request.execution())
        warn(self._basis.request.unaccepted(warnings))
        return table

    def simulate(
        self, paths: int = 10_000, horizon: int = 10, seed: int = 0, *, engine: EngineKind = None
    ) -> Floats:
        """Return the scenarios that `analyze` and `risk` measure.

        Parameters
        ----------
        paths : int, default 10,000
            How many. The first paths of a larger number are the same.
        horizon : int, default 10
            In periods of the data, usually days.
        seed : int, default 0
        engine
            As for `analyze`.

        Returns
        -------
        ndarray, shaped (paths, horizon, assets)
            Each period's simple returns, as fractions. For a rate or a spread it is the change,
            and for an implied volatility the relative change.

        Examples
        --------
        >>> raysim.fit("sample:synthetic", window=300, regimes=1).simulate(1000, 5).shape
        (1000, 5, 13)
        """
        keys = {"paths": paths, "horizon": horizon, "seed": seed}
        request, model = Request.of({"simulation": keys}, engine), self._model
        wanted, execution = request.config.simulation, request.execution()
        paths, days, assets = wanted.paths, wanted.horizon, len(self.assets)
        require_memory(
            8 * paths * days * assets,
            f"{paths:,} paths × {days} days × {assets:,} assets",
            "Ask for fewer, or use risk, which keeps no paths.",
        )
        out = np.empty((paths, days, assets))
        step = paths_per_block(_SHARD_VALUES, days * assets)
        shards = [range(paths)[first : first + step] for first in range(0, paths, step)]
        with (
            execution.engine() as opened,
            execution.stage("simulate", "Simulating", paths) as progress,
        ):
            mapper = opened.mapper(
                ScenarioExport(
                    Scenarios.of(model, wanted.seed), model.assets, model.level_factors, days
                )
            )
            for shard, block in zip(shards, mapper(ScenarioExport.by_path, shards), strict=True):
                out[shard.start : shard.stop] = block
                progress(len(shard))
        return out

    def skfolio_prior(
        self, paths: int = 10_000, horizon: int = 1, seed: int = 0, *, engine: EngineKind = None
    ) -> Any:
        """Return the scenarios as a prior, for any optimiser of skfolio to use in place of history.

        Parameters
        ----------
        paths, horizon, seed, engine
            As for `simulate`. A scenario is the assets' returns over the whole horizon. Scenarios
            are not consecutive days, so skfolio's drawdown measures mean nothing on them.

        Returns
        -------
        skfolio.prior.BasePrior
            For an optimiser's `prior_estimator`. Fit that on a DataFrame of returns, whose columns
            choose the assets.

        Examples
        --------
        >>> from skfolio.optimization import MeanRisk
        >>> model = raysim.fit("sample:synthetic", window=300, regimes=1)
        >>> returns = raysim.read_prices("sample:synthetic").pct_change().iloc[1:, 1:4]
        >>> MeanRisk(prior_estimator=model.skfolio_prior(1000)).fit(returns).weights_.shape
        (3,)
        """
        try:
            from raysim.api.skfolio_prior import ScenarioPrior
        except ImportError as error:
            raise RaysimError(f"This needs skfolio: pip install skfolio ({error}).") from None
        gains = (1 + self.simulate(paths, horizon, seed, engine=engine)).prod(axis=1) - 1
        scenarios = pd.DataFrame(gains, columns=self.assets)
        return ScenarioPrior(scenarios.drop(columns=list(self._model.level_factors)), self.as_of)

    def update(
        self,
        prices: Tables | None = None,
        *,
        returns: Tables | None = None,
        market: Tables | None = None,
        fx: ExchangeRates | None = None,
        factors: Mapping[str, Any] | None = None,
        engine: EngineKind = None,
        **data: Unpack[DataKeywords],
    ) -> "Model":
        """Filter the model over the days after `as_of`, without a refit.

        Parameters
        ----------
        prices, returns, engine
            As for `fit`. The data must include `as_of`.
        market, fx, factors : optional
            As for `fit`. `market` is needed only if it is not among the data's columns, `fx` only
            if the model converts currencies, and `factors` only if they come from tables.
        **data
            Keys of the config's `data` section. Give the signals that the model was fitted with:
            without `implied`, or open, high and low, it falls back to closes. `events` replaces
            its calendar, and needs no prices.

        Returns
        -------
        Model
            A new one with the same parameters, as of the data's last day.

        Examples
        --------
        >>> model = raysim.fit("sample:synthetic", window=300, regimes=1, as_of="2024-06-28")
        >>> model.update("sample:synthetic").as_of > model.as_of
        True
        """
        sections = by_section("Model.update", data) | {"model": {"factors": factors}}
        sections["data"] |= data_sources(prices, returns, market, fx)
        request = self._basis.also_accepting(Request.of(sections, engine))
        if (
            transitions := request.config.data.transitions
            or self._basis.request.config.data.transitions
        ):
            config = request.config.changed(data={"transitions": transitions})
            kept = (*request.memory_inputs, *self._basis.request.memory_inputs)
            request = replace(request, config=config, memory_inputs=kept)
        old = self._model
        config, execution = request.config, request.execution()
        if not (config.data.has_history or config.data.events):
            raise InputError("No data. Give prices or returns, or a newer calendar as events.")
        with execution.stage("load", "Reading the data"):
            inputs = inputs_for_saved(old, config)
        warn(request.unaccepted(inputs.warnings))
        with execution.engine() as opened:
            model, _, _ = fit_joint_model(inputs, config, execution, opened)
        survived = execution.summary(" in the update").notes
        inputs = replace(inputs, notes=(*inputs.notes, *survived))
        return Model(FitInputs.of_update(model, inputs, request))

    def save(self, folder: str | Path) -> None:
        """Write the model, for `load` or the config's `model.load`.

        Parameters
        ----------
        folder : str or Path
            A folder, or an address such as s3://…, that holds no model yet.

        Examples
        --------
        >>> raysim.fit("sample:synthetic", window=300, regimes=1).save("saved")
        >>> len(raysim.load("saved").assets)
        13
        """
        model = self._model
        if self._basis.request.config.data.transitions:
            warn(
                [
                    "A saved model does not keep data.transitions. Give it again to `update`, or "
                    "in a config."
                ]
            )
        with atomic_folder(location_of(folder), HEADER, FILES) as staging:
            write_model(model, staging)

    def _repr_html_(self) -> str:
        """Return the model's summary, warnings and main parameters, for a notebook to show."""
        lines = [repr(self)[1:-1], *(f"Warning: {line}" for line in self.warnings)]
        paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
        if self._saved_form is None:
            return paragraphs
        formats = {
            "beta": "{:.2f}".format,
            "own volatility": "{:.2%}".format,
            "persistence": "{:.3f}".format,
        }
        table = driver_table(self.parameters)
        return paragraphs + table.to_html(index=False, max_rows=12, formatters=formats, border=0)

    def __repr__(self) -> str:
        inputs, saved = self._basis.inputs, self._saved_form
        market = describe_market(saved) if saved else inputs.market or "none given"
        return (
            f"<raysim model {inputs.settings.preset} as of {self._fitted.as_of}: "
            f"{len(self.assets)} assets from {(saved or inputs.panel).source}; market: {market}>"
        )


def _longest(horizons: Any) -> Any:
    """Return the longest horizon. Anything but numbers is left for the config to refuse."""
    days = np.ravel(horizons)
    return int(days.max(initial=1)) if days.dtype.kind in "iuf" else 10


def _risk_table(
    inputs: Inputs, config: Config, execution: Execution
) -> tuple[pd.DataFrame, list[str]]:
    """Return the risk table and its warnings, without the second simulation that charts need."""
    books, valuation = measuring.value_portfolio(inputs, config, execution, most_nodes=0)
    if not inputs.family.has_dynamics:
        result = valuation | risk.risk_of_books(books, inputs, config, execution)
        return result.tables["risk"], list(result.warnings)
    config, lacking = measuring.existing_measures(config, inputs.settings)
    measuring.check_size(books, config)
    with (
        execution.engine() as engine,
        execution.stage("simulate", "Simulating", config.simulation.paths) as progress,
    ):
        model = inputs.family.joint_model(inputs.model(engine)[0])
        measured = measuring.measure(model, books, config, engine, progress)
    imprecise = measured.precision_warnings()
    return measured.table, [*lacking, *books.warnings, *imprecise]
