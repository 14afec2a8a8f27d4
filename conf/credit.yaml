# A credit fund's book, of made-up issuers on synthetic data.
#   raysim risk conf/credit.yaml
#   raysim stress conf/credit.yaml
data:
  prices: sample:synthetic
  curves: {USD: sample:synthetic-curve}
  real_curves: {USD: sample:synthetic-real-curve}
  spreads: sample:synthetic-spreads
portfolio:
  weights: credit.csv
  value: net
simulation:
  horizon: 20
stress:
  scenarios:
    Dogwood defaults: {default: Dogwood Stores}
    Birch falls to BB: {downgrade: {Birch Bank: BB}}
    recession:
      shock: {market: -25%, spread:HY: +400bp, spread:IG: +120bp, curve:USD: -100bp}
      default: [Elm Outlets, Cedar Energy]
