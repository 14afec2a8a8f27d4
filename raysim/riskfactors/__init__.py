"""Risk factors, and what each kind of them does."""
