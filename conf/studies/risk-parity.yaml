# The risk-parity study of Tang, Mao and Zhu (2022). docs/studies.md has the results.
#   raysim walkforward conf/studies/risk-parity.yaml --prices YOUR_PRICES
# It needs closes from 2015 to 2019 of the CSI 300, the CSI Aggregate Bond index and a gold ETF. The
# authors publish theirs at github.com/STICKER1998/Digital_Tools_for_Finance, under data/raw.
model:
  preset: mvt
  max_nu: 10
simulation:
  horizon: 1
optimize:
  objective: risk_parity
  confidence: 0.95
walkforward:
  start: 2015-04-01
  end: 2019-12-31
  rebalance_every: quarter
  fit_periods: 2        # the two quarters before
  drift: false          # the target weights apply every day
  risk_free: 3%
  periods_per_year: 243.6
  strategies:
    Std: {measure: volatility, model: {preset: normal}}
    VaR: {measure: var}
    ES: {measure: es}
