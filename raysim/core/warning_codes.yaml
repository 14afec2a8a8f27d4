# The code of each warning, and what it means. `warnings.accept` takes these, so a released code never changes.
backtests-too-short: A sweep's backtests have too few forecasts to tell the models apart.
collinear-factors: Some factors are nearly collinear, so the split of the risk among them is unreliable.
collinear-styles: Some styles are nearly collinear, so the split of the risk among them is unreliable.
constant-style: Every asset has the same exposure to a style on the last day.
contributions-adjusted: A book's risk contributions had to be scaled by more than noise explains in order to add up.
damaged-night: A damaged night was left out of the page of the series.
data-revised-since: The data were revised after this night's figures were computed.
later-positions: A night was caught up with the positions of a later day.
leverage-reduced: A driver's leverage effect is reduced in the paths, where it would make the variance grow without limit.
market-counted-as-refit: The last model could not be filtered forward, so the change due to market moves is counted under refit.
night-not-recomputed: A night that was removed from the series could not be computed again.
positions-changed-since: The positions changed after this night's figures were computed.
ratio-confidence: The keyword `confidence` of a walk-forward sets the level of its ratios, not the one that is optimised.
recomputed-night-differs: A night that was computed again differs from the forecast that the next night scored.
redundant-factors: Factors that are constant, or collinear with earlier ones, were left out.
runs-not-comparable: Two runs that are compared have different currencies or periods.
scenarios-not-tracked: The scenario files were too large to log to MLflow.
series-page-failed: The page of the nightly series could not be written.
short-lookback: The historical window has too few days to show a loss at the confidence level.
small-industries: Industries with fewer than three assets were merged into another.
sweep-points-failed: Some points of a sweep failed.
tracking-failed: MLflow did not record the run, which `raysim track` can log later.
unknown-metric: No point of a sweep has the metric that `sweep.rank_by` names.
unused-key: A config key is set but has no effect on this run, although it looks as if it should.
