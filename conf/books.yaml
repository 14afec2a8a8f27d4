# Three books, one of them long and short, on the same scenarios as of the crash of March 2020.
#   raysim risk conf/books.yaml
data:
  prices: sample:sp500
  as_of: 2020-03-16
portfolio:
  weights: books.csv    # in money, so each book's capital is its net or gross value
simulation:
  paths: 5e6            # a ceiling:
  tolerance: 0.005      # stop once every ES has a standard error of at most 0.5% of itself
risk:
  confidence: [0.975, 0.99]
  horizons: [1, 5, 10]
