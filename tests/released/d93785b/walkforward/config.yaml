format_version: 1
data:
  encoding: null
  separator: null
  decimal: null
  date_order: null
  sheet: null
  prices: ../data/prices.csv
  returns: null
  percent: false
  log: false
  market: SYN_MARKET
  as_of: '2024-12-26'
  window: 1764
  fx: null
  events: null
  implied: null
  curves: null
  spreads: null
  ranges: auto
  header_row: null
  layout: null
  date_column: null
  ticker_column: null
  price_column: null
  duplicates: error
  timezone: null
  adjust: true
  splits: []
  bad_ticks: []
portfolio:
  encoding: null
  separator: null
  decimal: null
  date_order: null
  sheet: null
  weights: equal
  value: null
  columns: {}
  cash: []
  header_row: []
  currency: null
  max_age: 20
  benchmark: null
  trades: null
  greeks: []
  hierarchy: []
  rate: null
  vol_power: 0.5
model:
  preset: robust-mnts
  regimes: null
  leverage: null
  mean: null
  law: null
  copula: null
  forecast: null
  order: null
  factors: null
  map: null
  correlation: null
  lags: null
  lookback: null
  decay: null
  estimator: null
  max_nu: null
  load: null
simulation:
  paths: 100000
  horizon: 10
  seed: 0
  tolerance: null
  sampling: plain
risk:
  confidence:
  - 0.95
  - 0.975
  - 0.99
  horizons: null
  measures:
  - var
  - es
  - cdar
  - max_drawdown
  - mean
  - volatility
  drawdown: uncompounded
  contributions: true
  hedge_with: null
  limits: []
engine:
  kind: inline
  address: null
  workers: null
  checkpoint_every: 20.0
tracking:
  enabled: false
  uri: null
  experiment: raysim
  log_model: false
backtest:
  start: null
  end: null
  models: null
  refit_every: 126
  horizon: 1
  stride: null
  paths: 10000
  forecasts: null
  crash_days: []
  breaks: []
  log_returns: false
nightly:
  refit_every: 21
sweep:
  command: risk
  grid: {}
  rank_by: null
  highest_first: false
stress:
  scenarios:
    market -20%:
      replay: null
      shock:
        market: -0.2
      grid: null
      regime: null
      volatility: null
      state_on: null
      reverse: null
    twice the volatility:
      replay: null
      shock: null
      grid: null
      regime: null
      volatility: 2.0
      state_on: null
      reverse: null
    worst 1% of paths:
      replay: null
      shock: null
      grid: null
      regime: null
      volatility: null
      state_on: null
      reverse: 0.99
optimize:
  measure: es
  confidence: 0.95
  objective: min_risk
  assets: null
  min_weight: 0
  max_weight: 1
  bounds: {}
  groups: {}
  exposures: {}
  max_gross: null
  net_exposure: null
  cash: false
  min_return: null
  max_risk: null
  max_turnover: null
  cost: 0
  expected_returns: null
  risk_aversion: 1.0
  budgets: null
  floors: null
  tolerance: 1.0e-06
  hedges: null
walkforward:
  start: '2024-11-12'
  end: null
  strategies: null
  rebalance_every: null
  refit_every: 126
  fit_periods: null
  trim_every: 1
  paths: 2000
  drift: true
  risk_free: 0
  periods_per_year: null
  confidence: 0.9
