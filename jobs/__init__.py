"""Batch entry points and benchmarks."""
