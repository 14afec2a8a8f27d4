"""The fixed and floating legs that bonds and swaps consist of, and their valuation on a curve."""
