# Today's books in two crises, under a shock, and from stressed starts.
#   raysim stress conf/stress.yaml
data:
  prices: sample:sp500
portfolio:
  weights: books.csv
stress:
  scenarios:
    autumn 2008: {replay: [2008-09-15, 2008-11-20]}    # the first and the last day
    March 2020: {replay: [2020-02-20, 2020-03-23]}
    market -20%: {shock: {market: -20%}}
    oil slump: {shock: {XOM: -30%, market: -5%}}       # the rest move as they then would
    turbulent: {regime: turbulent}
    twice the volatility: {volatility: 2}
    as after Lehman: {state_on: 2008-10-15}
    worst 1% of paths: {reverse: 0.99}
