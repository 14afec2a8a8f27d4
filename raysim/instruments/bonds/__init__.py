"""The pricers of bonds whose spreads move one by one: fixed-rate, callable and floating."""
