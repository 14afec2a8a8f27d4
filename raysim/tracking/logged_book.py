"""Put a risk run's portfolio and limits beside its logged model, for a server to check trades."""

from pathlib import Path

import yaml

from raysim.analyses.configuration import load_config
from raysim.analyses.recorded_remarks import remarks_of
from raysim.config import SimulationConfig
from raysim.core.errors import InputError
from raysim.core.locations import replace_file
from raysim.readers.spreadsheet import write_csv
from raysim.runs.input_files import portable_config
from raysim.runs.run import CONFIG_FILE, Run, read_run

BOOK = "book"  # This is a folder in the model's.
FIGURES = "risk.csv"  # The server must reproduce these.
TYPES = {"portfolio": "guarded text", "measure": "text"} | dict.fromkeys(
    ["confidence", "horizon", "value", "stderr"], "number"
)
_SECTIONS = ("portfolio", "simulation", "risk", "stress", "warnings")


def write_book(run_folder: Path, model_folder: Path) -> None:
    """Write a config that repeats a risk run on its saved model, and copy the files that it reads.

    Nothing is written for any other run, or if the run's config cannot be read any more.
    """
    run, home = read_run(run_folder, only=["risk"]), model_folder / BOOK
    if run.info["command"] != "risk":
        return
    try:
        config = load_config(run_folder / CONFIG_FILE)
        keys = config.model_dump(mode="json", include={*_SECTIONS, "data", "model"})
        kept = {name: keys[name] for name in _SECTIONS}
        kept["portfolio"]["trades"] = None
        if _needs_history(run):
            kept["data"] = keys["data"] | {"as_of": run.info["as_of"]}
            kept["model"] = {"factors": keys["model"]["factors"]} if config.model.factors else {}
        elif config.data.transitions:
            kept["data"] = {"transitions": config.data.transitions}
        raw, files, _ = portable_config(load_config(kept | {"model": kept.get("model", {})}))
    except InputError:
        return
    raw["model"] |= {"load": ".."}
    is_plain = config.simulation.sampling == "plain"
    paths = run.info["paths"] if is_plain else min(run.info["paths"], SimulationConfig().paths)
    raw["simulation"] |= {"paths": paths, "tolerance": None}
    for name, file in files.items():
        replace_file(home / name, file.read_bytes())
    replace_file(home / CONFIG_FILE, yaml.safe_dump(raw, allow_unicode=True).encode())
    figures = run.tables["risk"][list(TYPES)]
    write_csv(
        figures[~figures["portfolio"].isin(run.info.get("traded_books", {}).values())],
        home / FIGURES,
    )


def _needs_history(run: Run) -> bool:
    """Tell whether the market data must go too, for a stress limit or to carry older quotes."""
    has_stress_limit = any(x.get("scenario") is not None for x in run.config["risk"]["limits"])
    return has_stress_limit or any(x["code"] == "carried-quote" for x in remarks_of(run.info))
