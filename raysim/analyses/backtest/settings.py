"""The keys under backtest."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from raysim.config import Config
from raysim.config.model import ModelConfig, named_models
from raysim.config.values import Ascending, Date, Days, EndDate, Listed, Section, StartDate, Whole

_RIVALS = ("fhs", "historical", "ewma")


class BacktestConfig(Section):
    file_keys = ("forecasts",)

    start: StartDate | None = None
    end: EndDate | None = None
    models: (
        Annotated[dict[str, ModelConfig], BeforeValidator(named_models), Field(min_length=1)] | None
    ) = None
    refit_every: Annotated[Whole, Field(ge=1)] = 126
    horizon: Days = 1
    stride: Annotated[Whole, Field(ge=1)] | None = None
    paths: Annotated[Whole, Field(ge=100)] = 10_000
    forecasts: str | None = None
    crash_days: Annotated[tuple[Date, ...], Listed, Ascending] = ()
    breaks: Annotated[tuple[Date, ...], Listed, Ascending] = ()
    log_returns: bool = False


def backtest_models(config: Config, repricing: bool = False) -> dict[str, ModelConfig]:
    """Return the models to test: backtest.models, or else the user's model and standard rivals.

    With `repricing`, the rivals that cannot revalue instruments such as options are left out.
    """
    rivals = {name: ModelConfig(preset=name) for name in _RIVALS if name != config.model.preset}
    rivals = {name: x for name, x in rivals.items() if not repricing or x.family().can_reprice}
    return config.section(BacktestConfig).models or {config.model.preset: config.model, **rivals}
