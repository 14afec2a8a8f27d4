# What each shared key of a config means. `raysim keys`, the JSON Schema and docs/keys.md are made from it.
# An entry is a meaning, or [a default in words, a meaning] where the default is no plain value.
data:
  prices: A file, folder or pattern of prices, a list of those, or a sample such as `sample:sp500`
  returns: A file, folder or pattern of returns, or a list of those, to use in place of prices
  percent: The returns are in percent
  log: The returns are logarithmic
  market: [built from the assets, "The market index: a column of the data, or a file with one column"]
  as_of: [the last date, The forecast sees nothing after this date]
  window: The number of days to fit on. A shorter history is accepted, down to 100, 250 or 500 days for one, two or three regimes
  fx: "A file of exchange rates with columns such as EURUSD, or a file for each pair: `{EURUSD: euro.csv}`"
  events: A file of earnings dates and other scheduled events, with an asset and a date in each row
  implied: "A file of the market's implied volatility, or a file for each underlying: `{SPY: vix.csv}`"
  curves: "Yield curves by name, each a file with a column per tenor: `{USD: treasury.csv}`"
  curves.*.path: The curve's file, when you also give its `kind` or `units`
  curves.*.kind: [inferred from the file, "Whether the file holds `par` yields, `zero` rates, instantaneous `forward` rates or `discount` factors"]
  curves.*.units: [inferred from the file, The unit of the file's numbers]
  real_curves: "Real yield curves by name, which inflation-linked bonds need: `{USD: tips.csv}`"
  real_curves.*.path: The real curve's file, when you also give its `kind` or `units`
  real_curves.*.kind: [inferred from the file, "Whether the file holds `par` yields, `zero` rates, instantaneous `forward` rates or `discount` factors"]
  real_curves.*.units: [inferred from the file, The unit of the file's numbers]
  transitions: [the matrix that CreditMetrics publishes, "A file of one-year rating transitions, with a row for each grade from AAA to CCC"]
  volumes: [the price files' columns of volume, "A file of the shares or contracts traded each day: by date as prices are, or with the columns `asset` and `volume`"]
  chains: "Files of option quotes by underlying, from which its volatility surface is fitted: `{SPX: chains.csv}`"
  spreads: A file of credit spreads, with a column per name
  spreads.path: The file of credit spreads, when you also give its `units`
  spreads.units: [inferred from the file, The unit of the file's numbers]
  ranges: "`auto` uses the day's open, high and low where the price files have them; `true` also warns if none do; `false` never uses them"
  encoding: &encoding [inferred from the file, "The file's encoding, such as `cp1252` or `gbk`"]
  separator: &separator [inferred from the file, "The column separator: a character, or `comma`, `semicolon`, `tab`, `bar` or `space`"]
  decimal: &decimal [inferred from the file, "The decimal mark: `point` or `comma`"]
  date_order: &date_order [inferred from the file, "The order of day, month and year: `dmy`, `mdy` or `ymd`"]
  sheet: &sheet [every visible sheet, The sheet to read from a workbook]
  header_row: [inferred from the file, "The line just above the data, counted from 1"]
  layout: [inferred from the file, "`wide` for a column per asset, `long` for a row per asset and date, or `single` for one asset"]
  date_column: [inferred from the file, "The column of dates: its name, or its position from 1"]
  ticker_column: [inferred from the file, The column that names the asset in a long file]
  price_column: [inferred from the file, The column of prices]
  duplicates: "What to do with two different prices on one date: `error`, or keep the `first` or the `last`"
  timezone: Convert each time to this zone, such as `Asia/Tokyo`, before taking its date. A time without an offset is read as UTC
  adjust: Adjust raw prices for splits and dividends, where the file has the columns needed
  splits: Splits that the prices are not adjusted for, each like `AAA 2024-06-24 5-for-4`
  bad_ticks: Prices to treat as missing, each like `AAA 2024-06-24`
portfolio:
  weights: "The positions: a file, a mapping of assets to weights, or `equal` for the same weight in each asset but the market"
  value: [the net value; the gross value if there are shorts, "The capital on which percentages are based: an amount, `net` or `gross`. A book of weights has a capital only if this is an amount"]
  columns: "Which column plays which role, where the file is ambiguous: `{quantity: Amount}`. `{price: null}` says that no column has a role, and `{unused: [Delta]}` that a column has none"
  cash: "Tickers or names to treat as cash, such as a money fund: `[SPAXX]`"
  header_row: [inferred from the file, "The line of the header of the table to read, counted from 1, or a list of several"]
  currency: [the file's currency, The base currency to measure in]
  max_age: An asset cannot be held after this many periods without a price
  unpriced: "What to do with a row that cannot be priced: `stop`, `proxy` or `skip`"
  benchmark: The benchmark asset or book. Each book gets an active book, whose volatility is the tracking error
  trades: "What-if trades: a mapping of assets to money or percent, such a mapping for each node, a portfolio file, or the name of a book"
  greeks: Positions given by constant deltas and gammas
  greeks.*.name: The position's name
  greeks.*.portfolio: [the only book, The book that holds the position]
  greeks.*.delta: The position's P&L per unit of return, by asset or factor. It is in money if the book has a capital
  greeks.*.gamma: The second derivatives of the position's P&L, by asset or factor, or by pairs of them
  hierarchy: Columns of the portfolio file that form a tree, such as `[desk, strategy]`, with the top level first
  labels: Further columns of the portfolio file, such as `[sector, country]`, by which to sum, attribute, shock and limit
  funds: Books, or nodes of the hierarchy, that have a capital of their own, by name
  funds.*.weights: [its rows of portfolio.weights, "The fund's own file of positions. The firm is then the sum of such files"]
  funds.*.columns: [portfolio.columns, "Which column of that file plays which role, or holds a level of the hierarchy or a label"]
  funds.*.value: [as for portfolio.value, "The fund's net asset value in its own currency, or `net` or `gross`"]
  funds.*.currency: [the base currency, "The currency in which the fund's risk is measured, and its money is shown"]
  funds.*.benchmark: The fund's benchmark asset or book, which is also the reference of its relative VaR
  funds.*.benchmark_currency: [that of a position in it; else the fund's, "The currency in which the benchmark's column of prices is quoted"]
  funds.*.rules: [regulatory.rules, "The rules that the fund is under: `ucits`, `aifmd`, `18f-4` or `basel`"]
  funds.*.approach: [relative with a benchmark; else absolute, "The test that binds the fund: `absolute` or `relative` VaR, `commitment` under UCITS, or `limited` under Rule 18f-4"]
  funds.*.closed_end: The fund is a closed-end fund with preferred stock, which Rule 18f-4 allows more VaR
  look_through: "Funds that are held, each with the file of its holdings, which take its place: `{LQD: holdings.csv}`"
  rate: [0 with a warning, The interest rate for derivatives whose currency has no curve]
  vol_power: [a moving surface; 0.5 under the earlier joint presets, "Without chains, keep each option's strike and rates, and move its volatility by this power of the implied series"]
  instruments: Instruments with your own pricer. They can be given only from Python
  encoding: *encoding
  separator: *separator
  decimal: *decimal
  date_order: *date_order
  sheet: *sheet
model:
  preset: The model, such as `factor-mnts`, `mrs-mnts`, `fhs` or `historical`. It sets the other keys under `model`; a key that you give overrides it
  regimes: [2, "The number of volatility regimes: 1, 2, 3, `auto` or `descending`"]
  leverage: [true, Falls raise volatility more than rises do]
  mean: [constant, "The expected return: `zero`, `constant`, `regime` (which depends on each series' regime), `market-regime` or `arma`"]
  law: [nts, "The distribution of the shocks, such as `nts`, `t` or `normal`"]
  copula: [none, A copula that joins the shocks of series that each have a separate distribution]
  forecast: [none, "A forecast of the factors' returns: `arima` or `state-space`"]
  order: ["[1, 1, 1]", "The orders of an ARIMA forecast, or `aic` to choose orders by that criterion"]
  factors: [market, "What the assets have in common: `market`, `none`, `statistical`, or a mapping with a `kind`"]
  factors.kind: "`market`, `none`, `observed`, `statistical` or `fundamental`"
  factors.returns: Files of observed factors' returns
  factors.prices: Files of index levels, whose returns are factors
  factors.changes: Files of levels whose change is the factor, such as yields
  factors.columns: [all except RF, "Which series to take, from the factor files or from the data"]
  factors.percent: [inferred from the file, The factors' returns are in percent]
  factors.stepwise: Choose each asset's factors by F tests, which let one in at 5% and drop it at 10%
  factors.count: ["those that exceed noise, at most 20", The number of statistical factors]
  factors.market_cap: A table of market capitalisations by date and asset, for fundamental factors
  factors.price_to_book: A table of price-to-book ratios by date and asset
  factors.book_to_price: A table of book-to-price ratios by date and asset
  factors.eps: A table of earnings per share by date and asset
  factors.dps: A table of dividends per share by date and asset
  factors.roe: A table of return on equity by date and asset
  factors.debt: A table of debt by date and asset
  factors.volume: A table of shares traded by date and asset
  factors.turnover: A table of turnover by date and asset
  factors.high: A table of daily highs by date and asset
  factors.low: A table of daily lows by date and asset
  factors.industries: A table of assets and their industries. Industries of fewer than three assets are pooled
  factors.exposures: Your own exposures, as one table with a row per asset, or dated tables by name
  factors.standardise: Clip, fill and centre your own exposures as styles are
  factors.styles: [all styles whose tables are given, The styles to use]
  factors.lag: Days by which to delay `dps`, `eps`, `roe` and `debt`
  factors.weights: "The weights of each day's regression: `cap`, `sqrt_cap` or `equal`"
  map: [linear, "`quadratic` adds the squares and products of the factors"]
  correlation: [auto, "The form of the correlation matrix: `full`, or principal `components`, which `auto` uses for 128 series or more. `factors` leaves the assets' specific shocks uncorrelated"]
  lags: [true for the default preset, "Allow for smoothed, lagging and seldom marked prices. With `mean: arma` or a forecast, only seldom marked prices are allowed for"]
  classes: [told from the data, "The asset class of some columns, such as `{GLD: commodity}`: `equity`, `rates`, `credit`, `currency`, `commodity`, `volatility` or `other`"]
  lookback: [250, "Days used by `historical`, `normal`, `cornish-fisher` and `mvt`"]
  decay: [0.94; for vc-ewma 0.99, "The daily decay of an EWMA; `mse` or `likelihood` chooses it"]
  estimator: [mmf, "How `mvt` is fitted: `mmf`, `em` or `ecme`"]
  max_nu: [100, The upper limit on the degrees of freedom of `mvt`]
  load: The folder of a saved model or an earlier run, to use without a refit. `--model` sets it
simulation:
  paths: How many paths to simulate. It may be written as `1e6`
  horizon: The length of a path in days, up to 2,520
  seed: The seed of the random numbers. One seed gives the same figures on any number of workers
  tolerance: Stop early, once each ES has at most this relative standard error and 100 paths lie beyond the highest VaR
  sampling: "`tail` simulates mostly the bad paths, for the same precision of VaR, ES and CDaR from far less work"
risk:
  confidence: The confidence levels of VaR, ES and CDaR
  horizons: [1 and simulation.horizon, "The horizons, in days, over which risk is measured"]
  measures: "Which figures to compute. `cvar` means `es`"
  drawdown: "How a fall from a peak is measured: `uncompounded`, `absolute` or `relative`"
  contributions: Split the risk by position, group and factor
  hedge_with: Assets with which to find each book's best hedges
  stressed_window: "Also measure VaR and ES on a past year: `auto` for each book's worst, a year, or `[FIRST, LAST]`"
  limits: Limits on risk measures, exposures, sensitivities and stress losses. A breach ends the command with status 3
  limits.*.portfolio: [every book, The book that the limit is for]
  limits.*.node: The fund or node of the hierarchy that the limit is for, such as `Alpha/Rates`
  limits.*.measure: The risk measure to limit
  limits.*.confidence: The confidence level of the limited measure
  limits.*.horizon: The horizon of the limited measure, in days
  limits.*.exposure: Limit the `gross` or the `net` exposure instead. The limit applies to its absolute value
  limits.*.group: The group whose exposure is limited, or `any` for each group that has no other limit
  limits.*.asset: The asset whose exposure is limited, or `any` for each asset that has no other limit
  limits.*.label: [the portfolio's groups, "The one of portfolio.labels that `group` is a value of"]
  limits.*.sensitivity: Limit the absolute `dv01`, `cs01` or `vega` instead
  limits.*.scenario: Limit the loss in a stress scenario instead. Give its name, a crisis's year, or `any` for every other scenario
  limits.*.max: The limit as a share of capital, such as `3%`
  limits.*.max_money: The limit in money
  limits.*.warn_at: Warn once this share of the limit is used
warnings:
  accept: "Codes of warnings to list as notes instead, each with its subjects if only those are accepted: `[stale-price, {bond-yield-mismatch: XYZ}]`"
engine:
  kind: "`ray`, or `inline` for threads in this process. The figures are the same"
  address: [RAY_ADDRESS; else a new local Ray, "A cluster to join: `host:port`, `ray://host:port` or `auto`"]
  workers: [all cores, "The number of Ray workers or threads: at most 10,000, and four per core on one machine"]
  checkpoint_every: Seconds between saves of the work so far, for `--resume`
tracking:
  enabled: Log the run to MLflow
  uri: [MLFLOW_TRACKING_URI; else runs/mlflow.db, MLflow's store or server]
  experiment: MLflow's experiment
  log_model: Also log the fitted model as an MLflow model
