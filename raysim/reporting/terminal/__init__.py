"""Results and files, as the command line shows them."""
