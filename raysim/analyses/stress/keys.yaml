# What each key under stress means, in the form of config/keys.yaml.
scenarios: [a fall of 20%; twice the volatility; the worst 1%; the crises, "Scenarios by name, or a list of crises such as `[2008, 2020]`"]
scenarios.*.replay: "Hold today's book through past days: `[FIRST, LAST]`, or a crisis's year (1987, 1998, 2008, 2011, 2015, 2020 or 2022)"
scenarios.*.shock: "Move assets, groups, factors, curves or the `market` at once: `{market: -20%, group:Energy: -30%}`"
scenarios.*.default: Issuers that default at once, with the mean recovery. It may go with a `shock`
scenarios.*.downgrade: "Issuers and their new ratings, as `{Acme: BB}`, or a list of issuers that each fall by one letter grade"
scenarios.*.grid: Two names that a shock may move, each with a list of moves. Every pair is tried
scenarios.*.others: [expected, "Anything that a shock or a grid does not name makes its `expected` move, or stays `fixed`"]
scenarios.*.regime: "`turbulent` starts the paths in the market's most volatile regime"
scenarios.*.volatility: Multiply every volatility by this number
scenarios.*.state_on: Start the paths from the volatilities and regimes of this past date
scenarios.*.reverse: Average the moves on the paths beyond the VaR at this confidence level
scenarios.*.loss: "Find the most likely moves that lose this much: a share of capital such as `20%`, or money"
