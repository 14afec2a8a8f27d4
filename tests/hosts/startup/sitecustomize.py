"""Every Python process on a test host imports this file first.

Even with --node-ip-address, Ray asks which of its addresses leads to a public DNS server, by
opening a socket toward it. It has no setting for that, so here it asks about the head instead.
"""

import os
import runpy
import sys
from importlib.machinery import PathFinder
from pathlib import Path

runpy.run_path(Path(__file__).parents[2] / "startup/sitecustomize.py")


class AskAboutTheHead:
    @staticmethod
    def find_spec(name, path, target=None):
        if name != "ray._private.services":
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_redirect(module):
            execute(module)
            detect, head = module.node_ip_address_from_perspective, os.environ["TEST_HEAD_ADDRESS"]
            module.node_ip_address_from_perspective = lambda toward=None: detect(toward or head)

        spec.loader.exec_module = execute_and_redirect
        return spec


sys.meta_path.insert(0, AskAboutTheHead)
