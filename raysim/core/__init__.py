"""The basics that every package shares: errors, array types, conventions and locations."""
