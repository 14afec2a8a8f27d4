# Crash odds, breaches and early warning on the CSI 300, after Lu (2013). See docs/studies.md.
#   raysim backtest conf/studies/csi300-crashes.yaml --prices YOUR_PRICES
# It needs the index's closes from 2002 to 2011, in a column called CSI300. They can be had from
# github.com/emacsist/china_stock_indices_corr, in the file of the code 399300.
data:
  market: CSI300
  window: 730           # three years
portfolio:
  weights: {CSI300: 1}
risk:
  confidence: 0.99
backtest:
  start: 2005-01-14
  end: 2011-12-31
  refit_every: 10       # the thesis refits daily; the crash days get their own fits anyway
  log_returns: true
  models: [arma-garch-normal, arma-garch-t, arma-garch-stable, arma-garch-cts, arma-garch-nts]
  crash_days: [2007-02-27, 2008-06-10]
  breaks: [2007-01-01, 2010-01-01]
