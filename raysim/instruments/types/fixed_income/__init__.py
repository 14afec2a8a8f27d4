"""The terms and pricers that bonds and swaps share."""
