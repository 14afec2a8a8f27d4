"""Strategies that refit, optimise and hold through history."""
