"""Compute risk as a batch job: `python jobs/batch_risk.py CONFIG.yaml [flags of raysim risk]`.

Inside a Ray job, or wherever RAY_ADDRESS is set, it uses that cluster; elsewhere it starts Ray
itself. The exit status is as for `raysim risk`.
"""

import sys

from raysim.cli import main

if __name__ == "__main__":
    main(["risk", *sys.argv[1:]])
