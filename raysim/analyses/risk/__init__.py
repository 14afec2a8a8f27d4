"""The risk of books on one date."""
