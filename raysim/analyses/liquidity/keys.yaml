# What each key under liquidity means, in the form of config/keys.yaml.
participation: The share of each day's volume that a sale may take
stressed_volume: The volume in a stressed market, as a share of the usual one
trade_size: The share of each position whose sale decides its bucket under Rule 22e-4
settlement_days: Business days from a sale to its cash
half_spread: "Half the bid–ask spread, as a share of the price: one for all, or `{AAPL: 0.01%, any: 0.1%}`"
impact: The constant of the square-root law of price impact
shares_outstanding: Shares outstanding by asset. Those assets get the impact of Almgren et al. (2005) instead
