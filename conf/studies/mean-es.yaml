# Mean-variance against mean-ES on Chinese stocks, after Lu (2013). See docs/studies.md.
#   raysim walkforward conf/studies/mean-es.yaml
# It needs the tables that china-factors.yaml names. The thesis states no risk aversion, cap or
# penalty. Under a normal distribution these two strategies would be the same, since its ES at
# 0.99 is 2.665 standard deviations.
data:
  prices: china/adj_close.parquet
  window: 730
model:
  preset: mc-mgarch
  factors:
    kind: fundamental
    market_cap: china/float_cap_cny.parquet
    price_to_book: china/pb_mrq.parquet
    turnover: china/turnover_pct.parquet
    industries: {file: china/industries.csv, column: csrc_section}
simulation:
  horizon: 1
optimize:
  objective: max_utility
  max_weight: 0.05
  cash: true
  cost: 0.001           # in place of the thesis' penalty on trading
  tolerance: 1.0e-4
walkforward:
  start: 2018-01-01
  end: 2022-12-31
  rebalance_every: 1
  refit_every: 252
  risk_free: 2.5%
  strategies:
    mean-variance: {measure: volatility, risk_aversion: 0.1}
    mean-ES: {measure: es, confidence: 0.99, risk_aversion: 0.0375}
