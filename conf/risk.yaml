# Every key at its default, but for the data and the capital. Run it with
#   raysim risk conf/risk.yaml
# Paths are relative to this file. docs/keys.md explains each key.
data:
  prices: sample:sp500  # your own: a table with dates down the side and a column per asset
  market: null          # a column or a file; null: the sample's index, else built from the assets
  as_of: null           # null: the last date
  window: 1764          # days fitted on, about seven years
portfolio:
  weights: equal        # or a mapping such as {AAPL: 0.6, JPM: 0.4}, or a file
  value: 1000000        # capital, to show money beside fractions
model:
  preset: class-mnts
simulation:
  paths: 100000
  horizon: 10           # days
  seed: 0
risk:
  confidence: [0.95, 0.975, 0.99]
  horizons: null        # null: 1 and simulation.horizon
  drawdown: uncompounded
engine:
  kind: ray             # inline runs in this process, with the same results
  address: null         # null: RAY_ADDRESS, else a private Ray on this machine
  workers: null         # null: all cores
tracking:
  enabled: true
  uri: null             # null: MLFLOW_TRACKING_URI, else runs/mlflow.db
  experiment: raysim
