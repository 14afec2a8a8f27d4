"""The figures of a run by name, as MLflow and a sweep compare them."""

import hashlib
import math
import re
from typing import Any

from raysim.analyses.record import RunRecord
from raysim.analyses.registry import table_schemas
from raysim.core.wording import level_text

# A metric whose name begins with this sums its run up. The prefix sorts before every other name.
HEADLINE = "0_"
MONEY_SUFFIX = "_money"
LIMITS_BREACHED = f"{HEADLINE}limits_breached"
RULES_FAILED = f"{HEADLINE}rules_failed"
_LONGEST_NAME = 100


def legal_name(name: str) -> str:
    """Return a name that MLflow accepts. If it had to change, a hash keeps it distinct."""
    legal = re.sub(r"[^\w\- ]", "_", name)[:_LONGEST_NAME].strip()
    if legal == name and legal:
        return name
    return f"{legal}.{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip(".")


def figure_name(figure: str, row: Any) -> str:
    """Return the name of a figure at a row's confidence and horizon, such as es_97.5_10d."""
    level = "" if math.isnan(row.confidence) else f"_{level_text(row.confidence)}"
    return f"{figure}{level}_{row.horizon}d"


def run_metrics(run: RunRecord) -> dict[str, float]:
    """Return the metrics of a run's tables in their declared order, and then its timings."""
    tables = [x for name, x in table_schemas(run.info["command"]).items() if name in run.tables]
    metrics = [pair for table in tables if table.metrics for pair in table.metrics(run)]
    seconds = run.info["seconds"]
    metrics += [(f"seconds/{name}", x) for name, x in seconds.items() if name != "track"]
    if "horizon" in run.info and "paths" in run.info and seconds["simulate"]:
        speed = run.info["paths"] / seconds["simulate"]
        work = run.info["horizon"] * len(run.info["data"]["assets"])
        metrics += [("throughput/paths", speed), ("throughput/asset_days", speed * work)]
    return {name: float(value) for name, value in metrics}
