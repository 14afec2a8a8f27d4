"""Print what a cluster has installed. It is sent alone, so it needs nothing but Python."""

import json
import sys
from importlib import metadata

MARK = "installed: "

if __name__ == "__main__":
    versions = {}
    for name in sys.argv[1:]:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    try:
        from raysim.version import source_digest

        versions["raysim"] = source_digest()
    except ImportError:
        pass
    print(MARK + json.dumps(versions | {"python": ".".join(map(str, sys.version_info[:3]))}))
