# What each key under backtest means, in the form of config/keys.yaml.
start: [after the first data.window or half of the history, The first day tested. A year alone stands for its first day]
end: [the last date, The last day tested. A year alone stands for its last day]
models: ["the model, fhs, historical and ewma", "Presets, or keys of `model` with a `name`: `[fhs, {name: calm, regimes: 1}]`. They take no keys from `model`"]
refit_every: Days between fits. In between, the volatilities are updated daily, except by `mvt`
horizon: The horizon of each forecast, in days
stride: [the horizon, Days between forecasts]
paths: Paths per forecast, where a model simulates
forecasts: A table of forecasts made elsewhere, to test in place of models
crash_days: Past days on which to compare the models, each fitted up to the day before
breaks: [each new year, Dates on which a new period of the tables begins]
log_returns: Model and report log returns, as published studies do. It needs weights or values, not quantities
