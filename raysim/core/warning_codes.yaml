# The code of each warning, and what it means. `warnings.accept` takes these, so a released code never changes.
allowance-too-small: Part of the cross-validation found no optimum, so the allowance for estimation error may be too small.
ambiguous-timezone: The dates of a file may each be a day early, because local midnight was written in UTC.
backtests-too-short: A sweep's backtests have too few forecasts to tell the models apart.
collinear-factors: Some factors are nearly collinear, so the split of the risk among them is unreliable.
collinear-styles: Some styles are nearly collinear, so the split of the risk among them is unreliable.
constant-style: Every asset has the same exposure to a style on the last day.
contributions-adjusted: A book's risk contributions had to be scaled by more than noise explains in order to add up.
curve-nodes-apart: The model lets a curve's nodes move apart, which misstates the risk of bonds and of spreads between them.
damaged-night: A damaged night was left out of the page of the series.
data-revised-since: The data were revised after this night's figures were computed.
duplicate-column: Two columns have the same name and different values, and only one is used.
empty-optimum: The optimum holds nothing, which the constraints allow.
empty-series: A series has no values, and is left out.
failed-forecasts: A model failed in some windows of a backtest, whose forecasts are empty.
failed-rebalances: A strategy found no weights on some dates, and kept those that it had.
hedge-risk-overstated: The preset overstates the risk of a hedge between near-identical assets.
incomplete-event: Some rows of the table of events lack an asset or a date, and are not read.
incomplete-forecasts: Some rows of a file of forecasts lack a loss or a VaR, and are left out.
infeasible-floors: Some floors of the efficient frontier are out of reach.
large-estimation-error: Estimation error makes up most of the optimum's risk.
later-positions: A night was caught up with the positions of a later day.
leverage-reduced: A driver's leverage effect is reduced in the paths, where it would make the variance grow without limit.
market-counted-as-refit: The last model could not be filtered forward, so the change due to market moves is counted under refit.
max-risk-exceeded: With the allowance for estimation error, the optimum's risk is above `optimize.max_risk`.
missing-expected-returns: "`optimize.expected_returns` lacks some assets, which keep the model's means."
model-fit: A saved model holds a warning of a kind that this version does not know.
new-assets: The optimum holds assets that the present book does not, and that no key asked for.
night-not-recomputed: A night that was removed from the series could not be computed again.
no-header: A price file has no header, so its assets are named after the file.
non-numeric-column: A column of a price file has no numbers, and is not read.
optimum-borrows: The optimum's trades need more cash than the book has.
outside-constraints: The present book breaks some constraints of the optimisation.
percent-twice: The returns look like fractions already, although `data.percent` is set.
positions-changed-since: The positions changed after this night's figures were computed.
prices-end-at-zero: An asset's prices end at zero or less, so a walk-forward sells it at its last positive price.
proxies-optimised: The optimiser treats proxied rows as holdings of their proxies, and skipped rows as cash.
ratio-confidence: The keyword `confidence` of a walk-forward sets the level of its ratios, not the one that is optimised.
recomputed-night-differs: A night that was computed again differs from the forecast that the next night scored.
redundant-factors: Factors that are constant, or collinear with earlier ones, were left out.
runs-not-comparable: Two runs that are compared have different currencies or periods.
scenarios-not-tracked: The scenario files were too large to log to MLflow.
second-table: A file holds a second table below the first, which is not read.
series-page-failed: The page of the nightly series could not be written.
short-history: An asset has too little history for a fit, so its volatility and beta are borrowed from the other assets.
short-lookback: The historical window has too few days to show a loss at the confidence level.
short-rows: Some rows of a file have too few cells, and their last values count as missing.
small-industries: Industries with fewer than three assets were merged into another.
solver-gap: The solver could not close its gap to `optimize.tolerance`.
sparse-returns: An asset has few returns in the last year, so its specific variance is a sample or a predicted one.
stale-assets-excluded: Assets with a stale last price are left out of the optimisation.
strategy-ruined: A strategy of a walk-forward lost all its capital.
suspect-unit: A fraction under `optimize` or `walkforward` looks as if it were in percent, or yearly.
sweep-points-failed: Some points of a sweep failed.
tracking-failed: MLflow did not record the run, which `raysim track` can log later.
treated-as-cash: An asset's return never varies, so the model treats the asset as cash.
uncorrelated-residuals: The model assumes uncorrelated residuals, so the optimum's risk may be well above its allowance for estimation error.
undated-table: A file or sheet has no dates, and is not read.
unknown-event-time: The time of day of some events is not understood, and counts as unknown.
unknown-metric: No point of a sweep has the metric that `sweep.rank_by` names.
unused-key: A config key is set but has no effect on this run, although it looks as if it should.
volatility-fallback: A volatility model could not be fitted as specified, and a simpler one was used.
volume-column: A column of a price file is named like a volume or a market value, and is not read.
