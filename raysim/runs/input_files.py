"""Keep the inputs that a config names beside it, so that its run can be repeated elsewhere."""

from collections import Counter
from pathlib import Path
from typing import Any

from raysim.config import Config
from raysim.config.loading import change_paths
from raysim.core.locations import MEMORY_SCHEME, Location, is_address
from raysim.models.joint.saved.storage import model_files
from raysim.readers.files import files_of, is_pattern
from raysim.readers.memory import memory_input
from raysim.readers.sources import write_grid
from raysim.runs.folder import INPUTS


def recorded_paths(config: Config) -> dict[str, str]:
    """Map each in-memory input, such as a DataFrame, to its path in the saved config.yaml."""
    paths, counts = dict[str, str](), Counter[str]()

    def record(key: str, address: str) -> str:
        if address.startswith(MEMORY_SCHEME) and address not in paths:
            stem = _file_stem(key, address)
            counts[stem] += 1
            folder = INPUTS if counts[stem] == 1 else f"{INPUTS}/{counts[stem]}"
            paths[address] = memory_input(address).path or f"{folder}/{stem}.parquet"
        return address

    change_paths(type(config), config.model_dump(mode="json"), record)
    return paths


def _file_stem(key: str, address: str) -> str:
    """Return the file name, without extension, under which a table in memory is saved.

    It is the table's name if that is one word, such as "market_cap", and else its config key's.
    """
    name = address.rpartition("/")[2]
    return name if name.isidentifier() else key.rpartition(".")[2]


def tables_to_save(config: Config) -> dict[str, str]:
    """Map the address of each table in memory that has no file yet to its path in the folder."""
    return {x: path for x, path in recorded_paths(config).items() if not memory_input(x).path}


def write_inputs(config: Config, folder: Path) -> None:
    for address, path in tables_to_save(config).items():
        grid = memory_input(address).contents[0].grid
        assert grid is not None
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        write_grid(grid, folder / path)


def portable_config(config: Config) -> tuple[dict[str, Any], dict[str, Location], dict[str, str]]:
    """Return a config whose local files have relative paths, so that they can be moved with it.

    Also return the files by their new paths, and the old path in the config for each new one.
    """
    files: dict[str, Location] = {}
    origins: dict[str, str] = {}

    def sent(key: str, value: str) -> str:
        path, home = Path(value), f"inputs/{len(origins)}"
        if is_address(value) or not path.is_absolute():  # A relative name is the market's column.
            return value
        there = f"{home}/{path.name}"
        if key == "model.load":
            files.update({f"{there}/{file.name}": file for file in model_files(path)})
        elif is_pattern(path):
            there = f"{home}/*/{path.name}"
            files.update({f"{home}/{i:06}/{x}": file for i, (x, file) in enumerate(files_of(path))})
        elif path.is_dir():
            files.update({f"{there}/{name}": file for name, file in files_of(path)})
        elif path.is_file():  # The check lets a file be missing only if the command never reads it.
            files[there] = path
        origins[there] = value
        return there

    raw = config.model_dump(mode="json", exclude_unset=True)
    change_paths(type(config), raw, sent)
    return raw, files, origins
