# Which model forecasts best? Eight backtests, ranked by their FZ0 score.
#   raysim sweep conf/sweep-models.yaml
data:
  prices: sample:sp500
portfolio:
  weights: books.csv
backtest:
  start: 2020-01-01
  refit_every: 252
sweep:
  command: backtest
  grid:
    model.preset: [class-mnts, mrs-mnts]
    model.regimes: [1, 2]
    model.leverage: [true, false]
