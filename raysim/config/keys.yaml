# What each shared key of a config means. `raysim keys`, the JSON Schema and docs/keys.md are made from it.
# An entry is a meaning, or [a default in words, a meaning] where the default is no plain value.
data:
  prices: A file, folder or pattern of prices, a list of those, or a sample such as `sample:sp500`
  returns: The same for returns, in place of prices
  percent: The returns are in percent
  log: The returns are logarithmic
  market: [built from the assets, "The market index: a column of the data, or a file with one column"]
  as_of: [the last date, The forecast sees nothing after this date]
  window: Days to fit on. A shorter history serves, down to 100, 250 or 500 days for one, two or three regimes
  fx: "A file of exchange rates with columns such as EURUSD, or a file for each pair: `{EURUSD: euro.csv}`"
  events: A file of earnings dates and other scheduled events, with an asset and a date in each row
  implied: "A file of the market's implied volatility, or a file for each underlying: `{SPY: vix.csv}`"
  curves: "Yield curves by name, each a file with a column per tenor: `{USD: treasury.csv}`"
  curves.*.path: The curve's file, where other keys stand beside it
  curves.*.kind: [told from the file, "Whether it holds `par` yields, `zero` rates, instantaneous `forward` rates or `discount` factors"]
  curves.*.units: [told from the file, The unit of its numbers]
  spreads: A file of credit spreads, with a column per name
  spreads.path: That file, where its `units` stand beside it
  spreads.units: [told from the file, The unit of its numbers]
  ranges: "`auto` uses the day's open, high and low where the price files have them; `true` also warns if none do; `false` never uses them"
  encoding: &encoding [told from the file, "The file's encoding, such as `cp1252` or `gbk`"]
  separator: &separator [told from the file, "A character, or `comma`, `semicolon`, `tab`, `bar` or `space`"]
  decimal: &decimal [told from the file, "The decimal mark: `point` or `comma`"]
  date_order: &date_order [told from the file, "The order of day, month and year: `dmy`, `mdy` or `ymd`"]
  sheet: &sheet [every visible one, The sheet to read from a workbook]
  header_row: [told from the file, "The line just above the data, counted from 1"]
  layout: [told from the file, "`wide` for a column per asset, `long` for a row per asset and date, or `single` for one asset"]
  date_column: [told from the file, "The column of dates: its name, or its position from 1"]
  ticker_column: [told from the file, The column that names the asset in a long file]
  price_column: [told from the file, The column of prices]
  duplicates: "What to do with two different prices on one date: `error`, or keep the `first` or the `last`"
  timezone: Convert each time to this zone, such as `Asia/Tokyo`, before taking its date. A time without an offset is read as UTC
  adjust: Adjust raw prices for splits and dividends, where the file has what that needs
  splits: Splits that the prices are not adjusted for, each like `AAA 2024-06-24 5-for-4`
  bad_ticks: Prices to treat as missing, each like `AAA 2024-06-24`
portfolio:
  weights: "The positions: a file, a mapping of assets to weights, or `equal` for the same weight in each asset but the market"
  value: [the net value; with shorts the gross, "The capital that percentages are of: an amount, `net` or `gross`. Weights have none unless it is an amount"]
  columns: "Which column plays which role, where the file leaves doubt: `{quantity: Amount}`. `{price: null}` says that no column has a role, and `{unused: [Delta]}` that a column has none"
  cash: "Tickers or names to treat as cash, such as a money fund: `[SPAXX]`"
  header_row: [told from the file, "The line of the header of the table to read, counted from 1, or a list of several"]
  currency: [the file's own, The base currency to measure in]
  max_age: An asset cannot be held after this many periods without a price
  unpriced: "What to do with a row that cannot be priced: `stop`, `proxy` or `skip`"
  benchmark: An asset or a book. Each book gets an active one, whose volatility is the tracking error
  trades: "What-if trades: a mapping of assets to money or percent, a portfolio file, or the name of a book"
  greeks: Positions given by constant deltas and gammas
  greeks.*.name: The position's name
  greeks.*.portfolio: [the only one, The book that holds it]
  greeks.*.delta: Its gain per unit return, by asset or factor. In money if the book has a capital
  greeks.*.gamma: Its second derivatives, by asset or factor, or by pairs of them
  hierarchy: Columns of the portfolio file that form a tree, such as `[desk, strategy]`, the top first
  rate: [0 with a warning, The interest rate for derivatives whose currency has no curve]
  vol_power: How closely an option's volatility follows an implied series of another tenor
  instruments: From Python only, instruments with your own pricer
  encoding: *encoding
  separator: *separator
  decimal: *decimal
  date_order: *date_order
  sheet: *sheet
model:
  preset: The model, such as `factor-mnts`, `mrs-mnts`, `fhs` or `historical`. It sets the other keys under `model`; any that you give wins
  regimes: [2, "The number of volatility regimes: 1, 2, 3, `auto` or `descending`"]
  leverage: [true, Falls raise volatility more than rises do]
  mean: [constant, "The expected return: `zero`, `constant`, `regime` (by each series' own regime), `market-regime` or `arma`"]
  law: [nts, "The distribution of the shocks, such as `nts`, `t` or `normal`"]
  copula: [none, A copula that joins the shocks of series with distributions of their own]
  forecast: [none, "A forecast of the factors' returns: `arima` or `state-space`"]
  order: ["[1, 1, 1]", "The orders of an ARIMA forecast, or `aic` to choose orders by that criterion"]
  factors: [market, "What the assets have in common: `market`, `none`, `statistical`, or a mapping with a `kind`"]
  factors.kind: "`market`, `none`, `observed`, `statistical` or `fundamental`"
  factors.returns: Files of observed factors' returns
  factors.prices: Files of index levels, whose returns are factors
  factors.changes: Files of levels whose change is the factor, such as yields
  factors.columns: [all but RF, "Which series to take, from those files or from the data"]
  factors.percent: [told from the file, The factors' returns are in percent]
  factors.stepwise: Choose each asset's factors by F tests, which let one in at 5% and drop it at 10%
  factors.count: ["those above noise, at most 20", How many statistical factors]
  factors.market_cap: A table of market capitalisations by date and asset, for fundamental factors
  factors.price_to_book: Such a table of price to book
  factors.book_to_price: Such a table of book to price
  factors.eps: Such a table of earnings per share
  factors.dps: Such a table of dividends per share
  factors.roe: Such a table of return on equity
  factors.debt: Such a table of debt
  factors.volume: Such a table of shares traded
  factors.turnover: Such a table of turnover
  factors.high: Such a table of daily highs
  factors.low: Such a table of daily lows
  factors.industries: A table of assets and their industries. Industries of fewer than three assets are pooled
  factors.exposures: Your own exposures, as one table with a row per asset, or dated tables by name
  factors.standardise: Clip, fill and centre your own exposures as styles are
  factors.styles: [all whose tables are given, The styles to use]
  factors.lag: Days by which to delay `dps`, `eps`, `roe` and `debt`
  factors.weights: "The weights of each day's regression: `cap`, `sqrt_cap` or `equal`"
  map: [linear, "`quadratic` adds the squares and products of the factors"]
  correlation: [auto, "`full`, or principal `components`; `auto` takes those from 128 series on. `factors` leaves the assets' own shocks uncorrelated"]
  lags: [true for the default preset, "Allow for smoothed, lagging and seldom marked prices. With `mean: arma` or a forecast, only for the last"]
  lookback: [250, "Days used by `historical`, `normal`, `cornish-fisher` and `mvt`"]
  decay: [0.94; for vc-ewma 0.99, "The daily decay of an EWMA; `mse` or `likelihood` chooses it"]
  estimator: [mmf, "How `mvt` is fitted: `mmf`, `em` or `ecme`"]
  max_nu: [100, The most degrees of freedom of `mvt`]
  load: The folder of a saved model or an earlier run, to use without a refit. `--model` sets it
simulation:
  paths: How many paths to simulate. It may be written as `1e6`
  horizon: The days of a path, up to 2,520
  seed: Of the random numbers. One seed gives the same figures on any number of workers
  tolerance: Stop early, once each ES has at most this relative standard error and 100 paths lie beyond the highest VaR
  sampling: "`tail` simulates mostly the bad paths, for the same precision of VaR, ES and CDaR from far less work"
risk:
  confidence: The levels of VaR, ES and CDaR
  horizons: [1 and simulation.horizon, The days over which risk is measured]
  measures: "Which figures to compute. `cvar` means `es`"
  drawdown: "How a fall from a peak is measured: `uncompounded`, `absolute` or `relative`"
  contributions: Split the risk by position, group and factor
  hedge_with: Assets with which to find each book's best hedges
  limits: Ceilings on figures of risk, exposures and stress losses. A breach ends the command with status 3
  limits.*.portfolio: [every book, The book that the limit is for]
  limits.*.measure: The figure of risk to limit
  limits.*.confidence: That figure's level
  limits.*.horizon: That figure's days
  limits.*.exposure: Limit the `gross` or the `net` exposure instead. Its size counts, long or short
  limits.*.group: The group whose exposure is limited, or `any` for each that has no limit of its own
  limits.*.asset: The asset whose exposure is limited, or `any` for each that has no limit of its own
  limits.*.scenario: Limit the loss in a stress scenario instead. Give its name, a crisis's year, or `any` for each other one
  limits.*.max: The limit as a share of capital, such as `3%`
  limits.*.max_money: The limit in money
  limits.*.warn_at: Warn once this share of the limit is used
warnings:
  accept: "Codes of warnings to list as notes instead, each with its subjects if only those are accepted: `[stale-price, {bond-yield-mismatch: XYZ}]`"
engine:
  kind: "`ray`, or `inline` for threads in this process. The figures are the same"
  address: [RAY_ADDRESS; else a Ray of its own, "A cluster to join: `host:port`, `ray://host:port` or `auto`"]
  workers: [all cores, "Ray workers or threads. At most 10,000, and four per core on one machine"]
  checkpoint_every: Seconds between saves of the work so far, for `--resume`
tracking:
  enabled: Log the run to MLflow
  uri: [MLFLOW_TRACKING_URI; else runs/mlflow.db, MLflow's store or server]
  experiment: MLflow's experiment
  log_model: Also log the fitted model as an MLflow model
