"""The built-in instrument types. Each has a file, or a folder where it needs several."""
