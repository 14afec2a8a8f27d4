# The model of Peng, Kim and Mittnik (2022): no factors and no leverage.
#   raysim risk conf/paper.yaml
data:
  prices: sample:sp500
model:
  preset: mrs-mnts
  regimes: descending   # any key given here overrides the preset
risk:
  measures: [es, cdar]
