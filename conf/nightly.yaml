# A run per date under runs/nightly, each going on from the one before.
#   raysim nightly conf/nightly.yaml
# To see a week caught up, first run it with --set data.as_of=2022-12-20.
data:
  prices: sample:sp500
portfolio:
  weights: books.csv
risk:
  limits:               # a breach ends the command with status 3
    - {measure: es, confidence: 0.975, horizon: 10, max: 0.25}
    - {measure: var, confidence: 0.99, horizon: 1, max_money: 250000}
nightly:
  refit_every: 21       # days; in between, the model is filtered forward
