"""What a fitted model rests on, so that an analysis can reuse the fit and say how to repeat it."""

from dataclasses import dataclass, replace

from raysim.analyses.configuration import load_config
from raysim.api.calls import Request
from raysim.config import Config, DataConfig, ModelConfig
from raysim.config.factors import FactorsConfig
from raysim.core.remarks import Remark
from raysim.inputs.one_date import Inputs, inputs_for_fit, inputs_for_update
from raysim.marketdata.history import PriceHistory
from raysim.models.joint.model import JointModel
from raysim.portfolio.currencies import for_positions
from raysim.portfolio.positions import Positions

_SAVED_MODEL = "model"  # This folder lies beside config.yaml.


@dataclass(frozen=True, eq=False)
class FitInputs:
    """A fitted model with the data behind it, and the config that reproduces it."""

    inputs: Inputs
    request: Request

    @classmethod
    def of_saved(cls, model: JointModel) -> "FitInputs":
        inputs = replace(inputs_for_update(model, None), fitted=(model, None))
        return cls(inputs, Request(_loading(load_config(None), None)))

    @classmethod
    def of_update(cls, model: JointModel, inputs: Inputs, request: Request) -> "FitInputs":
        """Return the inputs of an updated model. They keep the new data, for stress replays."""
        config = _loading(request.config, request.config.model.factors)
        current = inputs_for_update(model, None)
        inputs = replace(inputs, panel=current.panel, saved=model, fitted=(model, None))
        return cls(inputs, replace(request, config=config))

    def also_accepting(self, request: Request) -> Request:
        """Return the request with the fit's own warnings.accept added to its list."""
        earlier = self.request.config.warnings.accept
        added = [x for x in request.config.warnings.accept if x not in earlier]
        config = request.config.changed(warnings={"accept": (*earlier, *added)})
        return replace(request, config=config)

    def applied_to(self, positions: Positions | None, request: Request) -> tuple[Inputs, Request]:
        """Return the inputs and the request for analysing these positions with the fitted model.

        The request takes the config's sections `data` and `model` from the fit.
        """
        request = self.also_accepting(request)
        fit_config, base = self.request.config, self.inputs.panel.quotes.base
        volumes = request.config.data.volumes or fit_config.data.volumes
        data = fit_config.data.model_copy(update={"volumes": volumes})
        config = request.config.model_copy(update={"data": data, "model": fit_config.model})
        if config.portfolio.currency is None and (
            currency := base or fit_config.portfolio.currency
        ):
            config = config.changed(portfolio={"currency": currency})
        inputs, config = _in_currencies(replace(self.inputs, positions=positions), config)
        return inputs, replace(
            request,
            config=config,
            memory_inputs=(*self.request.memory_inputs, *request.memory_inputs),
        )


def _loading(config: Config, factors: FactorsConfig | None) -> Config:
    """Return the config of a run that loads the model which is saved in the run's folder."""
    window = DataConfig.model_fields["window"].default
    model = ModelConfig(load=_SAVED_MODEL).model_copy(
        update={"factors": factors} if factors else {}
    )
    return config.changed(data={"window": window}).model_copy(update={"model": model})


def _in_currencies(inputs: Inputs, config: Config) -> tuple[Inputs, Config]:
    """Apply the portfolio's currencies and futures to the fit, and refit if they change prices.

    A command reads the portfolio before it fits, but a fit from Python may not have seen it.
    """
    if inputs.saved is not None or (fitted := inputs.history) is None:
        return inputs, config
    unconverted = replace(fitted, base=None, currencies={})
    wanted = for_positions(unconverted, inputs.positions, config.portfolio.currency)
    if wanted.futures != fitted.futures and not wanted.prices.equals(fitted.prices):
        return _fitted_again(
            unconverted, inputs, config, "with the futures' rolls taken out"
        ), config
    if (wanted.base, wanted.currencies) == (fitted.base, fitted.currencies):
        return inputs, config
    if fitted.base is not None:  # The fit's currency conversion stays, as a saved model's does.
        if inputs.family.has_saved_form:
            return inputs, _loading(config, config.model.factors)
        note = "config.yaml repeats this run only with the portfolio that the fit was given."
        return replace(
            inputs, notes=(*inputs.notes, Remark.note("config-needs-portfolio", note))
        ), config
    if set(wanted.currencies.values()) <= {wanted.base}:  # There is nothing to convert.
        quotes = replace(inputs.panel.quotes, base=wanted.base)
        return replace(inputs, panel=replace(inputs.panel, quotes=quotes)), config
    return _fitted_again(unconverted, inputs, config, f"on prices in {wanted.base}"), config


def _fitted_again(history: PriceHistory, inputs: Inputs, config: Config, how: str) -> Inputs:
    again = inputs_for_fit(history, config, inputs.positions)
    note = (
        f"The model was fitted again, {how}. To do that only once, give raysim.fit this portfolio."
    )
    return replace(again, notes=(*again.notes, Remark.note("refitted-for-portfolio", note)))
