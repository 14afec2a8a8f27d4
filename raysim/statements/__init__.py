"""Read brokers' statements and funds' holdings files into rows of positions."""
