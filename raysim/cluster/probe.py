"""Print what a cluster has installed. It is sent alone, so it needs nothing but Python."""

import json
import sys
from importlib import metadata

MARK = "installed: "

if __name__ == "__main__":
    found = {}
    for name in sys.argv[1:]:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    try:
        from raysim.version import source_digest

        found["raysim"] = source_digest()
    except ImportError:
        pass
    print(MARK + json.dumps(found | {"python": ".".join(map(str, sys.version_info[:3]))}))
