"""Judge forecasts: rolling backtests, their tests and scores, and diagnostics of a fit."""
