"""Write simulated returns to Parquet from the workers, a few groups of paths at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from raysim.core.errors import InputError
from raysim.core.locations import Location, RemotePath
from raysim.core.parallel import Executor, Progress
from raysim.risk.scenario_export import ScenarioExport
from raysim.simulation.paths import paths_per_block
from raysim.simulation.thinning import Thinning

INDEX_COLUMNS = ("path", "day")
WEIGHT = "weight"
_FILE_VALUES = 2**24
_ROW_GROUP_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class ScenarioFiles:
    export: ScenarioExport
    folder: Location
    thinning: Thinning | None = None
    weighted: bool = False  # If this is true, the files have a column of weights.

    @property
    def assets(self) -> tuple[str, ...]:
        return self.export.columns

    @property
    def days(self) -> int:
        return self.export.days

    def paths_per(self, values: int) -> int:
        values = int(values / (self.thinning.share if self.thinning else 1))
        return paths_per_block(values, self.days * (len(self.assets) + 2))


def check_column_names(assets: tuple[str, ...], weighted: bool = False) -> None:
    for name in (*INDEX_COLUMNS, WEIGHT) if weighted else INDEX_COLUMNS:
        if name in assets:
            raise InputError(f"Scenario files have their own column {name!r}. Rename that asset.")


def scenario_bytes(paths: int, days: int, assets: int) -> int:
    return paths * days * (4 * assets + 2)


def write_scenarios(
    files: ScenarioFiles, paths: int, executor: Executor, progress: Progress
) -> None:
    if isinstance(files.folder, Path):
        files.folder.mkdir()
    size = files.paths_per(_FILE_VALUES)
    starts = range(0, paths, size)
    width = max(5, len(str(len(starts))))

    def parts() -> Iterator[tuple[str, range]]:
        for index, start in enumerate(starts):
            yield f"part-{index:0{width}d}.parquet", range(start, min(start + size, paths))

    results = executor.mapper(files)(_write_part, parts())
    for (name, part), content in zip(parts(), results, strict=True):
        if content is not None:
            (files.folder / name).write_bytes(content)
        progress(len(part))


def _write_part(files: ScenarioFiles, item: tuple[str, range]) -> bytes | None:
    """Write one file of scenarios. On a node that cannot see the folder, return its bytes."""
    name, part = item
    file = files.folder / name
    if isinstance(file, RemotePath):
        with file.writing() as stream:
            _write(files, part, stream)
    elif file.parent.is_dir():
        _write(files, part, file)
    else:
        _write(files, part, sink := pa.BufferOutputStream())
        return bytes(sink.getvalue())
    return None


def _write(files: ScenarioFiles, part: range, sink: Any) -> None:
    schema = pa.schema(
        [
            ("path", pa.int64()),
            ("day", pa.int32()),
            *([(WEIGHT, pa.int64())] if files.weighted else []),
            *((x, pa.float32()) for x in files.assets),
        ]
    )
    # Random numbers do not compress; the counting columns shrink to almost nothing.
    counting = [*INDEX_COLUMNS, WEIGHT] if files.weighted else [*INDEX_COLUMNS]
    options = {
        "compression": dict.fromkeys(counting, "snappy"),
        "use_dictionary": counting,
        "write_statistics": counting,
    }
    step = files.paths_per(_ROW_GROUP_VALUES)
    with pq.ParquetWriter(sink, schema, **options) as writer:
        for first in part[::step]:
            group = range(first, min(first + step, part.stop))
            paths, weights = np.arange(group.start, group.stop), np.ones(len(group), dtype=np.int64)
            if files.thinning:
                paths, weights = files.thinning.kept(group)
            if not (count := len(paths)):
                continue
            returns = files.export.moves(paths)
            by_asset = returns.transpose(2, 0, 3, 1).reshape(len(files.assets), -1)
            columns = [
                np.repeat(paths, files.days),
                np.tile(np.arange(1, files.days + 1, dtype=np.int32), count),
                *([np.repeat(weights, files.days)] if files.weighted else []),
                *by_asset[:, : count * files.days],
            ]
            writer.write_table(pa.table(columns, schema=schema))
