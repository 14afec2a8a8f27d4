"""What MLflow is told about a finished run. It follows from the run's folder alone."""

from pathlib import Path

from raysim.output.backtest_view import model_metrics
from raysim.output.run import Run
from raysim.output.tracking import ID_TAG, Entry, figure_metrics, flat_parameters


def entry_of(run: Run, artifacts: list[Path]) -> Entry:
    info, tables = run.info, run.tables
    metrics = {f"seconds/{name}": x for name, x in info["seconds"].items() if name != "track"}
    if "risk" in tables:
        metrics |= figure_metrics(tables["risk"])
    if "limits" in tables:
        metrics["limits_breached"] = len(info["breaches"])
    if "outcomes" in tables:
        metrics["exceptions"] = tables["outcomes"]["exception"].sum()
    tags = {"data": info["data"]["name"], "version": info["versions"]["raysim"], ID_TAG: info["id"]}
    tags |= {key: info[key] for key in ("command", "preset", "as_of") if key in info}
    children = []
    for model in tables["forecasts"]["model"].unique() if "tests" in tables else []:
        keys = info.get("models", {}).get(model, {})
        own = dict(model_metrics(model, tables["tests"], tables["scores"]))
        parameters = flat_parameters(run.config | {"model": keys})
        children.append(
            Entry(model, parameters, own, tags | {"preset": keys.get("preset", "")}, [])
        )
    name = run.folder.resolve().name if isinstance(run.folder, Path) else run.folder.name
    return Entry(name, flat_parameters(run.config), metrics, tags, artifacts, children)
