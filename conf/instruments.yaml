# A firm's book of stocks, options, a future, bonds, a swap and a forward, on synthetic data.
#   raysim risk conf/instruments.yaml
#   raysim stress conf/instruments.yaml
#   raysim optimize conf/instruments.yaml
data:
  prices: sample:synthetic
  curves: {USD: sample:synthetic-curve}
  spreads: sample:synthetic-spreads
  implied: {SYN_MARKET: sample:synthetic-implied}
  fx: sample:synthetic-fx
portfolio:
  weights: instruments.csv
  value: net
  currency: USD
  hierarchy: [desk, strategy]
stress:
  scenarios:
    rates +100bp: {shock: {curve:USD: +100bp}}
    steeper: {shock: {curve:USD: {2Y: -25bp, 30Y: +50bp}}}
    crash: {shock: {market: -15%, implied:SYN_MARKET: +120%, spread:HY: +200bp}}
    spot and volatility:
      grid: {SYN_MARKET: [-20%, -10%, 0, 10%], implied:SYN_MARKET: [-25%, 0, 50%, 100%]}
optimize:
  hedges: [Index put, Index future, Pay fixed 10Y]
  max_weight: 50%
