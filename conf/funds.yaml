# A firm of two funds, each from its own broker's file, on synthetic data.
#   raysim risk conf/funds.yaml
#   raysim regulatory conf/funds.yaml
#   raysim liquidity conf/funds.yaml
data:
  prices: sample:synthetic
  market: SYN_MARKET
  curves: {USD: sample:synthetic-curve}
  spreads: sample:synthetic-spreads
  implied: {SYN_MARKET: sample:synthetic-implied}
  fx: sample:synthetic-fx
  volumes: volumes.csv
portfolio:
  currency: USD
  hierarchy: [desk]
  labels: [country]
  funds:
    Alpha: {weights: alpha.csv, value: net, currency: EUR, rules: [ucits]}
    Beta: {weights: beta.csv, value: net, benchmark: SYN_MARKET, rules: [18f-4]}
risk:
  limits:
    - {node: Alpha, measure: es, confidence: 0.99, horizon: 10, max: 15%}
    - {node: Alpha/Rates, sensitivity: dv01, max_money: 5000}
    - {node: Beta, sensitivity: vega, max_money: 5000}
    - {node: Alpha, exposure: net, label: country, group: any, max: 70%}
