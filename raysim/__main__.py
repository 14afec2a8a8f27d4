"""`python -m raysim` is the same as `raysim`."""

from raysim.cli import main

main()
