"""Read yield curves, spreads and implied volatilities as their publishers write them."""
