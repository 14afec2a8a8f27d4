"""Readers that turn bytes into tables: encodings, separators, numbers, dates and layouts."""
