"""From the bytes of a file to dated columns of numbers, inferred from its structure."""
