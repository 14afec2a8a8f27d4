# The three factor forecasts of Lu (2013), on equal weights of Chinese stocks. See docs/studies.md.
#   raysim backtest conf/studies/china-factors.yaml
# Put these tables in conf/studies/china/, each by date and stock: adjusted closes, the value of
# tradable shares, price to book, and turnover. Baostock has them all, free of charge, and each
# stock's CSRC industry.
data:
  prices: china/adj_close.parquet
  window: 730
risk:
  confidence: [0.95, 0.99]
backtest:
  start: 2018-01-01
  end: 2022-12-31
  refit_every: 252
  models:
    - preset: vc-ewma
      factors: &factors
        kind: fundamental
        market_cap: china/float_cap_cny.parquet
        price_to_book: china/pb_mrq.parquet
        turnover: china/turnover_pct.parquet
        industries: {file: china/industries.csv, column: csrc_section}
    - {preset: vc-mgarch, factors: *factors}
    - {preset: mc-mgarch, factors: *factors}
