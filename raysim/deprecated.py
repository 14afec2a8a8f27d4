"""Deprecated import paths, which copies of the first release's scripts use.

Each still imports, with a DeprecationWarning. Nothing else outside `raysim.__all__` is promised.
"""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# This maps each old module to its names, and each name to where it is defined now.
_MOVED: dict[str, dict[str, str]] = {
    "arrays": {"Floats": "core.arrays.Floats"},
    "exits": {"exiting": "core.exit_status.errors_as_exit_status"},
    "data": {},
    "data.tables": {"read_table": "readers.dated_tables.read_table"},
    "forecasting": {},
    "forecasting.losses": {"StudentT": "models.classical.loss_distributions.StudentTLoss"},
    "forecasting.mixture": {"NormalMixture": "models.classical.normal_mixture.NormalMixture"},
    "laws": {},
    "laws.joint": {"MixedNormal": "distributions.normal_mixtures.NormalMeanVarianceMixture"},
    "laws.skewed": {"mean_size": "distributions.skewed.mean_absolute_value"},
}
# This maps each old class to its renamed methods, and each old name to the new one.
_RENAMED_METHODS = {"StudentT": {"tails": "var_and_es"}, "NormalMixture": {"tails": "var_and_es"}}


class _DeprecatedModuleFinder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "raysim" or old not in _MOVED:
            return None
        return ModuleSpec(name, self, is_package=not _MOVED[old])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name, home in _MOVED[module.__name__.removeprefix("raysim.")].items():
            warnings.warn(
                f"{module.__name__}.{name} is deprecated. Use the names in raysim.__all__, as the "
                "scripts in conf/studies do.",
                DeprecationWarning,
                stacklevel=2,
            )
            parent, _, new_name = home.rpartition(".")
            target = getattr(import_module(f"raysim.{parent}"), new_name)
            if renamed := _RENAMED_METHODS.get(name):
                methods = {old: getattr(target, new) for old, new in renamed.items()}
                target = type(name, (target,), {"__module__": module.__name__, **methods})
            setattr(module, name, target)


def keep_old_imports_working() -> None:
    # It goes first, since an upgraded checkout may still have the old folders, holding only caches.
    sys.meta_path.insert(0, _DeprecatedModuleFinder())
