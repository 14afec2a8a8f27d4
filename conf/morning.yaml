# The tutorial's config: a broker's export, limits, and a night's run.
#   raysim nightly conf/morning.yaml --out series
data:
  prices: sample:sp500
portfolio:
  weights: positions.csv
  value: net
risk:
  limits:
    - {measure: es, confidence: 0.99, horizon: 1, max: 7%}
    - {exposure: gross, max: 150%}
    - {exposure: net, group: Technology, max: 70%}
    - {exposure: net, asset: any, max: 30%, warn_at: 80%}
    - {scenario: 2020, max_money: 800000}
