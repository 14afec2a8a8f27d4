"""From bytes to tables: encodings, separators, numbers, dates and layouts."""
