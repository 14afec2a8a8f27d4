"""The steps from a config to a model, shared by the commands and the Python API."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from raysim.arrays import Floats
from raysim.data.history import History, Source, load_history
from raysim.data.portfolio import Books, Holdings, load_books
from raysim.engine.base import Engine
from raysim.errors import InputError
from raysim.model.fitting import Panel, check_fittable, fit_model, update_model
from raysim.model.joint import JointModel
from raysim.model.settings import ModelSettings
from raysim.model.storage import read_model
from raysim.parallel import Progress, no_progress
from raysim.workflows.config import Config, DataConfig
from raysim.workflows.limits import fit_bytes, require_memory


@dataclass(frozen=True, eq=False)
class Inputs:
    """Checked data, ready for an engine: a window to fit, or a model and the days after it."""

    panel: Panel
    market: str | None
    settings: ModelSettings
    saved: JointModel | None = None
    warnings: tuple[str, ...] = ()

    def books(self, holdings: Holdings, value: float | None) -> Books:
        panel = self.panel
        return load_books(
            holdings, panel.assets, market=self.market, last_prices=panel.last_prices, value=value
        )

    def model(self, engine: Engine, progress: Progress = no_progress) -> JointModel:
        tracker = partial(engine.track, progress=progress)
        if self.saved is None:
            return fit_model(self.panel, self.market, self.settings, tracker)
        return update_model(self.saved, self.panel, tracker)


def read_history(
    data: DataConfig, source: Source, is_prices: bool, market: Source | None
) -> History:
    history = load_history(
        source, is_prices=is_prices, percent=data.percent, log=data.log, market=market
    )
    return history.until(data.as_of)


def to_fit(history: History, config: Config) -> Inputs:
    panel, settings = history.window(config.data.window), config.model.settings()
    check_fittable(panel, history.market, settings)
    days, assets = panel.returns.shape
    require_memory(
        fit_bytes(days, assets, settings.correlation == "full"),
        f"Fitting {assets:,} assets on {days:,} days",
        "Use fewer assets, a shorter data.window, or model.correlation: components.",
    )
    return Inputs(panel, history.market, settings)


def to_update(model: JointModel, history: History | None, warnings: tuple[str, ...] = ()) -> Inputs:
    if history is None:
        nothing: Floats = model.last_prices[None, :][:0]
        panel = Panel((), model.assets, nothing, model.last_prices, model.source)
    else:
        panel = history.after(model.as_of, model.assets)
    return Inputs(panel, model.market, model.settings, model, warnings)


def load_inputs(config: Config) -> Inputs:
    data = config.data
    source = data.prices or data.returns
    if config.model.load is None:
        if source is None:
            raise InputError(
                "No data. Give --prices FILE, or data.prices or data.returns in a config. "
                "To try raysim without files, run `raysim demo`."
            )
        return to_fit(read_history(data, source, data.returns is None, data.market), config)

    model = read_model(Path(config.model.load))
    given = config.model.given()
    unused = [f"model.{key}" for key, x in given.items() if x != getattr(model.settings, key)]
    market = data.market
    if market not in (None, model.market) and (model.market is None or not Path(market).is_file()):
        unused.append(f"data.market ({market})")
        market = None
    warnings = tuple(f"{key} is not used: the saved model keeps its own." for key in unused)
    if source is not None:
        return to_update(model, read_history(data, source, data.returns is None, market), warnings)
    if data.as_of not in (None, model.as_of):
        raise InputError(
            f"data.as_of is {data.as_of}, but the model's is {model.as_of}. Give data too."
        )
    return to_update(model, None, warnings)
