"""Historical, closed-form and single-series models."""
