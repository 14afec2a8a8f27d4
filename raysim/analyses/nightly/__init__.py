"""What happened to the books and their risk between two nights."""
