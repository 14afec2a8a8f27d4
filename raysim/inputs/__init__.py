"""Load the data and the portfolio that an analysis needs, and fit its model."""
