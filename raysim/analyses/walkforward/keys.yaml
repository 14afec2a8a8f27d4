# What each key under walkforward means, in the form of config/keys.yaml.
start: [the default of backtest.start, The first day on which a portfolio is held]
end: [the last date, The last day on which a portfolio is held]
strategies: [the optimize section, "Strategies by name, each with keys of `optimize` and those below"]
strategies.*.model: [the model section, The strategy's own model]
strategies.*.trim: Between optimisations, move this much weight from the positions of the highest marginal risk to those of the lowest
strategies.*.suboptimal: Also hold this many points on either side of a frontier's best
rebalance_every: [simulation.horizon, "Days between optimisations, or `month` or `quarter`"]
refit_every: The minimum number of days between fits
fit_periods: Refit at each rebalance, on this many holding periods instead of a window
trim_every: Days between trims
paths: Paths per optimisation
drift: Let weights drift with prices. False resets them daily, at no cost
risk_free: A yearly interest rate, for the ratios
periods_per_year: [250; 365 for a seven-day week, The number of periods used to annualise figures]
confidence: The confidence level of the ES in the STARR ratio
