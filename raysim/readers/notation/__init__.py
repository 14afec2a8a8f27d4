"""How vendors write headers, tickers, tenors and prices in 32nds."""
