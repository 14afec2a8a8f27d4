"""Bring a daily series of risk runs up to date: `python jobs/nightly.py CONFIG.yaml --out SERIES`.

It takes the flags of `raysim nightly`. The exit status is 0 when done, 3 when done with a limit
breached, 2 for bad input and 1 for any other failure.
"""

import sys

from raysim.cli import main

if __name__ == "__main__":
    main(["nightly", *sys.argv[1:]])
