"""Log a saved model as an MLflow model. It holds data files and source, and no pickle."""

import shutil
from importlib import metadata
from pathlib import Path
from typing import Any

from raysim.core.full_disk import temporary_folder
from raysim.core.locations import replace_file
from raysim.tracking.logged_book import write_book
from raysim.version import source_files

NAME = "risk-model"
PARAMETERS = {"paths": 100_000, "horizon": 10, "seed": 0, "trades": False}


def log_model(client: Any, experiment_id: str, run_id: str, model: Path) -> None:
    from mlflow import pyfunc
    from mlflow.entities import LoggedModelOutput
    from mlflow.models import ModelSignature
    from mlflow.types import ParamSchema, ParamSpec

    parameters = ParamSchema(
        [
            ParamSpec(name, "boolean" if isinstance(x, bool) else "long", x)
            for name, x in PARAMETERS.items()
        ]
    )
    with temporary_folder() as scratch:
        for name, content in source_files().items():  # No package index has raysim.
            replace_file(Path(scratch, name), content)
        shutil.copytree(model, data := Path(scratch, model.name))
        write_book(model.parent, data)
        pyfunc.save_model(
            saved := str(Path(scratch, NAME)),
            loader_module="raysim.mlflow_model",
            data_path=str(data),
            code_paths=[str(Path(scratch, "raysim"))],
            pip_requirements=[x for x in metadata.requires("raysim") or [] if "extra" not in x],
            signature=ModelSignature(params=parameters),
        )
        model_id = client.create_logged_model(experiment_id, NAME, run_id).model_id
        client.log_model_artifacts(model_id, saved)
    client.finalize_logged_model(model_id, "READY")
    client.log_outputs(run_id, [LoggedModelOutput(model_id, 0)])
