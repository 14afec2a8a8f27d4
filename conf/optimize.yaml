# The frontier of ten-day ES, with a cap on each stock and on oil, from equal weights.
#   raysim optimize conf/optimize.yaml
data:
  prices: sample:sp500
portfolio:
  weights: equal        # the present portfolio, against which trades are counted
  value: 1000000
simulation:
  paths: 20000
optimize:
  measure: es
  confidence: 0.95
  objective: frontier   # weights.csv gets its point with the best ratio
  max_weight: 0.2
  groups:
    oil: {assets: [XOM, CVX, RRC], max: 0.15}
  cost: 0.05%           # of what is traded
