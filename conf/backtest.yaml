# The default against three classical models, through the crash of 2020.
#   raysim backtest conf/backtest.yaml
data:
  prices: sample:sp500
portfolio:
  weights: books.csv
risk:
  confidence: [0.975, 0.99]
backtest:
  start: 2019-01-01     # the first day tested
  refit_every: 126      # days; in between, the models are filtered forward
  horizon: 1
  models:
    - class-mnts
    - fhs
    - historical
    - {name: tuned ewma, preset: ewma, decay: likelihood}
