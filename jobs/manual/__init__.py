"""What makes the generated parts of the manual, and its site."""
