# Three strategies on the same scenarios, rebalanced monthly with costs.
#   raysim walkforward conf/walkforward.yaml
data:
  prices: sample:sp500
optimize:               # what every strategy starts from
  max_weight: 0.25
  cost: 0.05%
walkforward:
  start: 2020-01-01
  rebalance_every: month
  refit_every: 252
  paths: 5000
  trim_every: 10
  strategies:
    least ES: {measure: es}
    least CDaR, trimmed: {measure: cdar, trim: 0.005}
    ES parity: {measure: es, objective: risk_parity}
