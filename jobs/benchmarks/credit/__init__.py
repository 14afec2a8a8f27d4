"""The cost of credit risk, and its forecasts against real prices."""
