# How many paths are enough? One fit serves every point.
#   raysim sweep conf/sweep-paths.yaml
data:
  prices: sample:sp500
sweep:
  command: risk
  grid:
    simulation.paths: [1e4, 3e4, 1e5, 3e5, 1e6]
  rank_by: stderr/0_es_99_10d   # the standard error of the ES, since a lower ES is no merit
