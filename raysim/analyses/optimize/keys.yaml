# What each key under optimize means, in the form of config/keys.yaml.
measure: "The risk to minimise: `es`, `cdar`, `average_drawdown`, `max_drawdown` or `volatility`; or `var` if the model has a closed form"
confidence: The confidence level of the measure. For CDaR, 0 is the average drawdown and 1 the largest
objective: "`min_risk`, `max_return`, `max_utility`, `max_ratio`, `risk_parity` or `frontier`"
assets: [all except the market, The assets that the portfolio may hold]
hedges: Keep the book, and add only these hedges. Give names of assets or positions, or a portfolio file. A book with instruments needs this key
min_weight: The minimum weight of each asset. A negative weight allows shorts
max_weight: The maximum weight of each asset
bounds: "The minimum and maximum weight by asset: `{AAPL: [2%, 10%]}`. null leaves a side as it is"
groups: "Bounds on groups: `{oil: [0, 15%]}` for a group of the portfolio file, or `{oil: {assets: [XOM, CVX], max: 15%}}`"
groups.*.assets: [the portfolio file's group, The group's assets]
groups.*.min: The group's minimum total weight
groups.*.max: The group's maximum total weight
exposures: "Bounds on factor exposures: `{market: [0, 0.8]}`"
max_gross: The maximum gross exposure, which is the sum of the absolute weights
net_exposure: [1, "The sum of the weights, such as 0 for a dollar-neutral book, or `[min, max]`"]
cash: The weights may add up to less than 1. `net_exposure` overrides it
min_return: The minimum mean return over the horizon, after costs
max_risk: The maximum value of the risk measure
max_turnover: The maximum turnover, which is purchases plus sales as a share of capital
cost: The cost per unit traded. It is subtracted from the mean return
expected_returns: [the scenarios' means, "Expected returns by asset, or a file of two columns. They are over the horizon, not a year, and do not shift the scenarios"]
risk_aversion: "`max_utility` maximises the mean less this times the risk"
budgets: [equal, "Each asset's share of the risk, for `risk_parity`. They fix the weights, so other constraints are only checked"]
floors: [ten up to the highest mean, "The minimum mean return of each point of the `frontier`. If no portfolio reaches a floor, that point repeats the one before it"]
tolerance: The solver stops once it has proved that no weights are better by more than this share
