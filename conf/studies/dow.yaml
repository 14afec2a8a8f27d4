# The Dow study of Peng, Kim and Mittnik (2022). docs/studies.md has the results.
#   raysim walkforward conf/studies/dow.yaml --prices YOUR_PRICES
# It needs adjusted closes from 2010 to September 2020 of the assets below and of the index, called
# DJI. Yahoo Finance has them, with the index as ^DJI. Other columns are left alone.
data:
  market: DJI
  window: 1764
model:
  preset: mrs-mnts
simulation:
  horizon: 10
optimize:
  assets: [AAPL, AMGN, AXP, BA, CAT, CRM, CSCO, CVX, DIS, GS, HD, HON, IBM, INTC, JNJ, JPM, KO, MCD,
           MMM, MRK, MSFT, NKE, PG, TRV, UNH, V, VZ, WBA, WMT, TMF, SDOW, UGL]
  objective: frontier
  min_weight: 0.01
  max_weight: 0.15
  # --set optimize.floors=null takes ten floors that are all within reach.
  floors: [0.002, 0.010, 0.020, 0.030, 0.035, 0.040, 0.045, 0.050, 0.060, 0.065]
  tolerance: 1e-4
walkforward:
  start: 2017-01-01
  end: 2020-09-30
  rebalance_every: 10
  refit_every: 10
  drift: false          # the weights are held constant
  paths: 10000
  strategies:
    CDaR 0: {measure: cdar, confidence: 0, suboptimal: 4}
    CDaR 0.3: {measure: cdar, confidence: 0.3, suboptimal: 4}
    CDaR 0.7: {measure: cdar, confidence: 0.7, suboptimal: 4}
    CDaR 1: {measure: cdar, confidence: 1, suboptimal: 4}
    ES 0.5: {measure: es, confidence: 0.5, suboptimal: 4}
    ES 0.7: {measure: es, confidence: 0.7, suboptimal: 4}
    ES 0.9: {measure: es, confidence: 0.9, suboptimal: 4}
    volatility: {measure: volatility, suboptimal: 4}
