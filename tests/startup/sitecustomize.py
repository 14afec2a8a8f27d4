"""Every Python process that the tests start imports this file first.

Imports make millions of objects that are never garbage. Searching them for cycles again and again
takes a quarter of the time that a Ray worker or an MLflow server needs to start.
"""

import gc

gc.set_threshold(200_000)
