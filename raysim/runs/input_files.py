"""The tables that a run was given in memory, as files of its folder, so that it can be repeated."""

from collections import Counter
from pathlib import Path

from raysim.config import Config
from raysim.config.loading import change_paths
from raysim.core.locations import MEMORY_SCHEME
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
