# What each key under optimize means, in the form of config/keys.yaml.
measure: "The risk to minimise: `es`, `cdar`, `average_drawdown`, `max_drawdown` or `volatility`; or `var` under a closed form"
confidence: That measure's level. For CDaR, 0 is the average drawdown and 1 the largest
objective: "`min_risk`, `max_return`, `max_utility`, `max_ratio`, `risk_parity` or `frontier`"
assets: [all but the market, What may be held]
hedges: Keep the book, and add only these. Give names of assets or positions, or a portfolio file. A book with instruments needs it
min_weight: The least weight of each asset. A negative one allows shorts
max_weight: The largest weight of each asset
bounds: "The least and the largest weight by asset: `{AAPL: [2%, 10%]}`. null leaves a side as it is"
groups: "Bounds on groups: `{oil: [0, 15%]}` for a group of the portfolio file, or `{oil: {assets: [XOM, CVX], max: 15%}}`"
groups.*.assets: [the portfolio file's group, The group's assets]
groups.*.min: The least that their weights add up to
groups.*.max: The most that their weights add up to
exposures: "Bounds on factor exposures: `{market: [0, 0.8]}`"
max_gross: The most that the weights' sizes add up to
net_exposure: [1, "What the weights add up to, such as 0 for a dollar-neutral book, or `[least, most]`"]
cash: The weights may add up to less than 1. `net_exposure` overrides it
min_return: The least mean return over the horizon, after costs
max_risk: The most risk
max_turnover: The most purchases plus sales, as a share of capital
cost: The cost per unit traded. It comes off the mean
expected_returns: [the scenarios' means, "By asset, or a file of two columns. They are over the horizon, not a year, and do not shift the scenarios"]
risk_aversion: "`max_utility` maximises the mean less this times the risk"
budgets: [equal, "Each asset's share of the risk, for `risk_parity`. They fix the weights, so other constraints are only checked"]
floors: [ten up to the highest mean, "The least mean return of each point of the `frontier`. If no portfolio reaches a floor, that point repeats the one before it"]
tolerance: The solver stops once it has proved that no weights are better by more than this share
