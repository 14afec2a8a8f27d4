# The code of each warning, and what it means. `warnings.accept` takes these, so a released code never changes.
allowance-too-small: Part of the cross-validation found no optimum, so the allowance for estimation error may be too small.
ambiguous-futures-root: A column named like a future's root is taken for that future, but may be a stock.
ambiguous-ticker: One ticker seems to stand for more than one security.
ambiguous-timezone: The dates of a file may each be a day early, because local midnight was written in UTC.
amount-may-be-quantity: A column of amounts is read as money, but may count shares.
bachelier-early-exercise: An American option on a price that may go negative has no premium for later early exercise.
backtests-too-short: A sweep's backtests have too few forecasts to tell the models apart.
benchmark-currency: A fund's benchmark has no stated currency, and is taken to be in the fund's.
bond-in-default: A bond in default is held as a claim that is worth its price, with no risk in its recovery.
bond-yield-mismatch: A bond's stated yield is not that of its price, coupon and maturity.
breaks-without-normal-model: backtest.breaks needs a normal model among backtest.models.
callable-bond: A callable bond without a call date, or a callable floater, is priced to its maturity.
carried-quote: A quote of another date was carried to the as-of date, which changed it noticeably.
chain-of-other-name: A file of option chains names another underlying than its key under `data.chains`.
chain-without-forwards: The last chain gives no forward near the underlying's price, so it tells no dividends.
collinear-factors: Some factors are nearly collinear, so the split of the risk among them is unreliable.
collinear-styles: Some styles are nearly collinear, so the split of the risk among them is unreliable.
column-without-tenor: A column of a curve or of implied volatilities names no tenor, and is not read.
constant-style: Every asset has the same exposure to a style on the last day.
contributions-adjusted: A book's risk contributions had to be scaled by more than noise explains in order to add up.
credit-without-spread: A corporate bond has no price, spread or rating, and so next to no credit risk.
curve-currency-mismatch: A bond or swap is discounted on the curve of another currency.
curve-kind-conflict: The config says that a curve holds par yields and the file that it holds zero rates, or the reverse.
curve-nodes-apart: The model lets a curve's nodes move apart, which misstates the risk of bonds and of spreads between them.
damaged-night: A damaged night was left out of the page of the series.
data-revised-since: The data were revised after this night's figures were computed.
dates-not-forecast: A backtest could not forecast a book on some dates.
default-multiplier: An option on a future or a currency has no multiplier, and is taken to be on 100 units.
dividends-from-price: An option's price is below its no-arbitrage bound without dividends, so a dividend yield is implied from it.
dropped-positions: Many assets of the previous date are missing from the date that is held.
duplicate-column: Two columns have the same name and different values, and only one is used.
duplicate-size-column: Two columns of a portfolio file have one header, and only the first is used.
earlier-holdings-untested: A backtest with instruments tests only the portfolio's last date.
early-as-of: The as-of date is before the last date of the data, because the market or most assets end earlier.
empty-implied-file: A file of implied volatilities holds no table, and is left out.
empty-optimum: The optimum holds nothing, which the constraints allow.
empty-series: A series has no values, and is left out.
events-unmatched: The calendar of events names none of the assets, and is not used.
expires-today: An instrument ends on the as-of date, and counts as cash.
expiring-option-price: An option that ends on the as-of date is valued at its payoff, which is not its price.
extreme-implied-volatility: An option's price implies a volatility above 300%.
face-times-multiplier: A bond's or swap's face amount is taken to be its quantity times its multiplier.
factor-gap: An observed factor has no value on some dates, and counts as unchanged on them.
failed-forecasts: A model failed in some windows of a backtest, whose forecasts are empty.
failed-rebalances: A strategy found no weights on some dates, and kept those that it had.
few-tail-paths: Too few paths lie beyond the VaR for the figures or their standard errors.
forward-price-unused: A currency forward has a price but no strike, and is valued at nothing.
fund-currency: A rule's VaR is of a fund whose currency is not the one that the model is fitted in.
fund-value-mismatch: A fund's stated value is more than a tenth away from what its rows are worth.
futures-price-mismatch: A future's price is far from that of its underlying.
fx-rate-mismatch: A portfolio file's exchange rate is far from the one in `data.fx`.
gaps-filled: A held asset's missing returns are filled from the market.
hedge-risk-overstated: The preset overstates the risk of a hedge between near-identical assets.
illiquid-share: More than 15% of a book's capital is illiquid, which is the limit of Rule 22e-4.
implausible-fx-rate: An exchange rate lies far outside its range since 1999, and is used as its column's name says.
implied-far-from-realised: An implied volatility is over four times or under a quarter of the realised one.
implied-volatility-mismatch: An option's price implies a volatility far from its `implied_vol`.
incomplete-event: Some rows of the table of events lack an asset or a date, and are not read.
incomplete-forecasts: Some rows of a file of forecasts lack a loss or a VaR, and are left out.
infeasible-floors: Some floors of the efficient frontier are out of reach.
infinite-variance: The model's distribution has no finite variance, so there is no volatility.
large-estimation-error: Estimation error makes up most of the optimum's risk.
late-market: The market's prices start later than the assets', whose earlier dates are not used.
later-positions: A night was caught up with the positions of a later day.
later-trades: Trades after the as-of date are left out.
left-out-of-equal-weights: An asset's last price is too old for it to be among the equal weights.
leverage-reduced: A driver's leverage effect is reduced in the paths, where it would make the variance grow without limit.
limit-unit: A limit's bare number looks as if it were meant in percent.
look-ahead: The scenarios of an skfolio prior know data that are later than the returns it is fitted on.
look-through-not-held: portfolio.look_through names a fund that no book holds.
look-through-partial: The holdings of a fund that is looked through do not add up to its value.
loss-not-reached: A reverse stress test found no scenario in which a book loses the given amount.
lots-mismatch: A holding's lots do not add up to its summary row.
margin-assumed: A fixed-to-floating note has no margin, and is taken to pay its present spread.
market-counted-as-refit: The last model could not be filtered forward, so the change due to market moves is counted under refit.
market-lag: An asset's returns lead or lag the market's by a day, so its correlation with the market is understated.
max-risk-exceeded: With the allowance for estimation error, the optimum's risk is above `optimize.max_risk`.
missing-currency: Some rows' local values differ from their base values, but no column names their currency.
missing-expected-returns: '`optimize.expected_returns` lacks some assets, which keep the model''s means.'
missing-fx-rate: An exchange rate is missing on some dates, on which foreign prices count as missing.
mixed-curve-kinds: Some tenors of a curve are of another kind of rate than the rest, and are not read.
model-fit: A saved model holds a warning of a kind that this version does not know.
multiplier-mismatch: A row's multiplier is not that of the listed contract that it names.
near-limit: A figure is near its limit.
new-assets: The optimum holds assets that the present book does not, and that no key asked for.
night-not-recomputed: A night that was removed from the series could not be computed again.
no-common-dates: A file of risk factors has no date in common with the prices, and is not used.
no-daily-ranges: The key `data.ranges` is true, but the prices have no daily open, high and low.
no-default-risk: A model that repeats past days leaves out defaults and the issuers' own spread moves.
no-foreign-rate: A currency pair's first currency has no curve, so it takes the rate of the second.
no-header: A price file has no header, so its assets are named after the file.
no-implied-volatility: No volatility can be implied from an option's price, so another volatility stands in.
no-interest-rate: Derivatives are priced at 0%, for lack of a curve or `portfolio.rate`.
no-net-value: A book's net value is zero or less, so its percentages are of gross value.
no-new-price: A position has no new price, so the day's P&L counts no move for it.
no-spread-series: The data have no index of credit spreads, so spreads move by a rule.
no-volume: Some positions have no volume, so their liquidity is unknown.
non-numeric-column: A column of a price file has no numbers, and is not read.
non-positive-price: Prices of zero or less count as missing.
not-repriced: An instrument moves as its own past prices did, and is not repriced from its terms.
old-price: A held asset's last price is from before the as-of date.
old-statement: A portfolio file's title dates it before the as-of date.
optimum-borrows: The optimum's trades need more cash than the book has.
outside-constraints: The present book breaks some constraints of the optimisation.
partial-book: The file's weights show that it lists only part of a fund.
percent-twice: The returns look like fractions already, although `data.percent` is set.
poor-surface-fit: A volatility surface misses the quotes of its last chain by more than 5% at the median.
positions-changed-since: The positions changed after this night's figures were computed.
possible-summary-row: A row that equals the sum of its asset's other rows is added to them.
price-mismatch: A portfolio file's price is far from the last price in the data.
prices-end-at-zero: An asset's prices end at zero or less, so a walk-forward sells it at its last positive price.
prices-in-cents: The price data seem to be in pence or cents, and are divided by 100.
proxies-optimised: The optimiser treats proxied rows as holdings of their proxies, and skipped rows as cash.
quantity-is-face: A small quantity is read as a face amount or a notional, and not as a number of bonds or shares.
quantity-may-be-face: A fixed-income row's quantity is read as shares, but may be a face amount.
quote-date-not-covered: A price of another date is set against the as-of date's market, since the data do not cover both.
quote-not-carried: A quote of another date is used unchanged, since it cannot be priced on that date.
rate-spike: A rate or spread moves by over three points in a day and back again, which looks like a bad tick.
ratio-confidence: The keyword `confidence` of a walk-forward sets the level of its ratios, not the one that is optimised.
recomputed-night-differs: A night that was computed again differs from the forecast that the next night scored.
redundant-factors: Factors that are constant, or collinear with earlier ones, were left out.
replay-estimated: A replay maps some returns from the factors, for lack of prices.
returns-as-prices: A file that was given as prices looks as if it held returns.
rolls-count-as-moves: The rolls of a futures chain count as price moves, because the next contract's prices are missing.
run-would-stop: '`raysim data` found a fault that would stop a run.'
runs-not-comparable: Two runs that are compared have different currencies or periods.
scenarios-not-tracked: The scenario files were too large to log to MLflow.
second-table: A file holds a second table below the first, which is not read.
series-page-failed: The page of the nightly series could not be written.
shared-futures-series: The two months of a calendar spread move with one series, so the spread shows next to no risk.
shock-outweighed: A shock is a loss alone, and the expected moves of other risk factors make it a gain.
shock-without-effect: A shock moves nothing that is held.
short-chain-history: The chains cover less than a year, so the surface's moves are partly typical ones.
short-history: An asset has too little history for a fit, so its volatility and beta are borrowed from the other assets.
short-lookback: The historical window has too few days to show a loss at the confidence level.
short-rows: Some rows of a file have too few cells, and their last values count as missing.
short-stressed-window: risk.stressed_window is shorter than a year.
short-window: The estimation window is shorter than `data.window`, because the market, most assets or the factors start later.
small-industries: Industries with fewer than three assets were merged into another.
solver-gap: The solver could not close its gap to `optimize.tolerance`.
sparse-forward-rates: A curve's forward rates lie over two years apart, so the zero rates between them are rough.
sparse-returns: An asset has few returns in the last year, so its specific variance is a sample or a predicted one.
stale-assets-excluded: Assets with a stale last price are left out of the optimisation.
stale-chain: The last usable option chain is more than five days old.
stale-factor-table: A table of a fundamental model ends well before the prices do.
stale-price: An asset's price often repeats the day before's, or does so on the last day.
stale-volumes: Some volumes end too long before the as-of date to be used.
stated-duration-used: A bond's stated duration is used, which is shorter than that of its payments.
stated-value-mismatch: An instrument's stated value is far from the one that its terms give.
static-credit-spread: A bond that is taken for a government's has a wide spread, which does not move.
strategy-ruined: A strategy of a walk-forward lost all its capital.
stress-search-short: The data do not reach back to 2007, as Basel's search for a stressed year must.
stressed-search-gaps: Some held risk factors lack data in years that were searched for the stressed one.
stressed-year-gaps: Some held assets or risk factors lack data in the stressed year.
strike-far-from-spot: An option's strike is more than ten times, or less than a tenth of, its underlying's price.
suspect-unit: A fraction under `optimize` or `walkforward` looks as if it were in percent, or yearly.
suspicious-move: A price move looks like an unadjusted split, a bad tick or a change of units, and is used as it is.
swap-price-unused: A swap's row has a price, which is not used.
sweep-points-failed: Some points of a sweep failed.
tiny-trades: What-if trades are so small a share of the capital that their unit may be wrong.
tolerance-not-reached: The paths ran out before ES was as precise as simulation.tolerance asks.
too-many-overshootings: A fund had more than four overshootings in 250 days, which must be reported.
total-mismatch: A total in the portfolio file is not the sum of its rows.
tracking-failed: MLflow did not record the run, which `raysim track` can log later.
trade-without-node: Some what-if trades name no node, so the limits of nodes do not count them.
trades-as-fractions: What-if trades without a percent sign are read as fractions of capital.
trades-netted: A list of trades was netted into holdings, which leaves out cash and earlier holdings.
treated-as-cash: An asset's return never varies, so the model treats the asset as cash.
unbounded-hedge: ES has no minimum over the assets of risk.hedge_with.
unchecked-limit: The command does not check some of the limits.
unclear-volatility-units: Some implied volatilities could be in percent or fractions, and count as missing.
uncorrelated-residuals: The model assumes uncorrelated residuals, so the optimum's risk may be well above its allowance for estimation error.
uncounted-amount: A row without a size is not counted, but has an amount in an unused column.
uncounted-position: Some positions have no label or node, so the limits on those do not count them.
undated-table: A file or sheet has no dates, and is not read.
underlying-price-mismatch: A row's `underlying_price` is far from the last price in the data.
ungrouped-trade: A what-if trade has no group, so the limits on groups do not count it.
unknown-cash-name: '`portfolio.cash` names an asset that no row has.'
unknown-event-time: The time of day of some events is not understood, and counts as unknown.
unknown-metric: No point of a sweep has the metric that `sweep.rank_by` names.
unpriced-rows: Some rows cannot be priced, and are proxied or skipped.
unquoted-option: An option has neither a price nor a volatility, and takes that of `data.implied` with no skew.
untested-horizon: The horizon is longer than a year, beyond which no forecast has been tested.
unused-capital-basis: portfolio.value names a basis, but weights have no value to measure.
unused-key: A config key is set but has no effect on this run, although it looks as if it should.
unused-repair: An entry of `data.splits` or `data.bad_ticks` matches no price.
unused-size-column: An unused column looks as if it changed the size or the side of positions.
unusual-implied-volatility: An `implied_vol` is above 150% or below 2%, and may be in the wrong unit.
unusual-spread: A bond's price implies a spread below −150bp or above 1,500bp.
value-mismatch: A row's value is not its quantity times its price.
value-notional-mismatch: A row's value is used, which differs from its notional.
vega-untested: A backtest has no history of implied volatility, so it does not test vega risk.
volatility-by-rule: Options' volatility moves by a typical rule, for lack of a history in `data.implied`.
volatility-fallback: A volatility model could not be fitted as specified, and a simpler one was used.
volatility-index-underlying: A derivative is priced on a volatility index as if that could be held like a stock.
volume-column: A column of a price file is named like a volume or a market value, and is not read.
weights-mismatch: A file's weights are not in proportion to what its positions are worth.
