"""VaR, ES and CDaR: their definitions, and the reducer that finds them without the paths."""
