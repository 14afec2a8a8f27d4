"""The keys under walkforward."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_serializer

from raysim.analyses.optimize.fractions import Rate, Trim
from raysim.analyses.optimize.settings import OptimizeConfig, OptimizeSection
from raysim.config import Config
from raysim.config.model import ModelConfig
from raysim.config.values import Confidence, EndDate, Section, StartDate, Whole, by_name, whole


class Strategy(OptimizeConfig):
    """A walk-forward strategy. The keys of optimize that it leaves out come from that section."""

    model: ModelConfig | None = None
    trim: Annotated[Trim, Field(gt=0, lt=1)] | None = None
    suboptimal: Annotated[Whole, Field(ge=0, le=20)] = 0  # It counts frontier points either way.

    @model_serializer(mode="wrap")
    def _own_keys(self, in_full: Any) -> Any:
        """Save only the keys that were set, since a saved default would override optimize's."""
        return {key: x for key, x in in_full(self).items() if key in self.model_fields_set}


Count = Annotated[Whole, Field(ge=1)]


class WalkforwardConfig(Section):
    start: StartDate | None = None
    end: EndDate | None = None
    strategies: (
        Annotated[dict[str, Strategy], BeforeValidator(by_name), Field(min_length=1)] | None
    ) = None
    rebalance_every: (
        Annotated[Literal["month", "quarter"] | Count, BeforeValidator(whole)] | None
    ) = None
    refit_every: Count = 126
    fit_periods: Count | None = None
    trim_every: Count = 1
    paths: Annotated[Whole, Field(ge=100)] = 10_000
    drift: bool = True
    risk_free: Annotated[Rate, Field(gt=-1, lt=1)] = 0
    periods_per_year: Annotated[float, Field(gt=0)] | None = None
    confidence: Confidence = 0.9


def strategies_of(config: Config) -> dict[str, Strategy]:
    """Return the strategies, each with a model and with the keys that it inherits from optimize."""
    optimize, listed = config.section(OptimizeSection), config.section(WalkforwardConfig).strategies
    default = {f"{optimize.objective} {optimize.measure}": Strategy()}
    return {
        name: Strategy.model_validate(
            {key: x for key, x in optimize if key != "hedges"}
            | {key: x for key, x in strategy if key in strategy.model_fields_set}
            | {"model": strategy.model or config.model}
        )
        for name, strategy in (listed or default).items()
    }
