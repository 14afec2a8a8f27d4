"""From users' files to clean returns and portfolios."""
