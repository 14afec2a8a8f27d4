"""Do once, in a run of pytest, the work that many tests would repeat."""

import hashlib
import os
import pickle
import shutil
import threading
from functools import wraps
from pkgutil import resolve_name

from raysim.tracking import store
from raysim.tracking.sqlite_store import sqlite_file, sqlite_uri

# These functions are slow, and their results depend on their arguments alone.
FITTING_STEPS = (
    "raysim.models.joint.drivers._fit_garch",
    "raysim.models.joint.drivers._fit_components",
    "raysim.distributions.nts.fit_parameters",
    "raysim.models.joint.innovations.fit_betas",
    "raysim.models.joint.innovations.fit_copula",
    "raysim.models.families.factor_covariance.fit_arma_garch",
    "raysim.models.families.conditional_volatility.fit_arma_garch",
)


def share_fits(patch, folder):
    for name in FITTING_STEPS:
        patch.setattr(name, _remembered(resolve_name(name), folder))


def _remembered(function, folder):
    """Wrap a function so that its results are kept in a folder, by a digest of all its arguments.

    Each call returns a new copy, so no test can change another's result.
    """

    @wraps(function)
    def recall(*arguments, **keywords):
        digest = hashlib.sha256(pickle.dumps((arguments, keywords))).hexdigest()
        file = folder / f"{function.__name__}-{digest}"
        if file.exists():
            return pickle.loads(file.read_bytes())
        result = function(*arguments, **keywords)
        draft = file.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
        draft.write_bytes(pickle.dumps(result))
        draft.replace(file)  # Another worker then sees all of the file or none.
        return result

    return recall


def share_store_schema(patch, empty_store):
    """Start each new SQLite store as a copy of an empty one that MLflow has made.

    MLflow takes seconds to migrate a new store's schema. In subprocesses it still does that.
    """
    real_lock = store._store_lock

    def lock_and_copy(uri):
        lock, database = real_lock(uri), sqlite_file(uri)
        if database and not database.exists():
            if not empty_store.exists():
                from mlflow import MlflowClient

                MlflowClient(sqlite_uri(empty_store))
            shutil.copy(empty_store, database)
        return lock

    patch.setattr(store, "_store_lock", lock_and_copy)
