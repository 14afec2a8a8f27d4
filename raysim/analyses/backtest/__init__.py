"""Rolling forecasts, compared with realised losses."""
