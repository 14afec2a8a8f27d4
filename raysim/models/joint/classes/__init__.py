"""What sets one asset class apart from another in a joint model."""
