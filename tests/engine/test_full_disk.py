"""Everything that raysim writes, on small file systems that really fill up."""

import json
import sys

from tests.processes import finished, in_namespace

PROGRAM = """
import json, os, tempfile
from pathlib import Path

os.environ["TMPDIR"] = str(Path("scratch").absolute())
import raysim
from raysim.cli import main
from raysim.core.compilation import compiled

def outcome(call, *arguments):
    try:
        call(*arguments)
    except raysim.RaysimError as error:
        return str(error).replace(os.getcwd() + "/", "")
    except SystemExit as ended:
        return ended.code

def fill(folder):
    try:
        Path(folder, "filler").write_bytes(bytes(2**22))
    except OSError:
        return

def config(**engine):
    quick = {"simulation": {"paths": 1000}, "tracking": {"enabled": False}}
    return quick | {"model": {"load": "model"}, "engine": {"kind": "inline", **engine}}

model = raysim.load("model")
result = model.analyze(paths=1000)
tempfile.gettempdir()
fill("full")
outcomes = {
    "full/model": outcome(model.save, "full/model"),
    "full/result": outcome(result.save, "full/result"),
    "full": outcome(result.to_excel, "full/tables.xlsx"),
    "full/risk": outcome(raysim.run, "risk", config(), "full/risk"),
    "full/.kept.resume": outcome(raysim.run, "risk", config(checkpoint_every=0), "full/kept"),
    "no-inodes/model": outcome(model.save, "no-inodes/model"),
}
statuses = [
    outcome(main, ["data", "prices.csv", "--out", "full/clean.csv"]),
    outcome(main, ["init", "--prices", "prices.csv", "--out", "full/risk.yaml"]),
]
left = [str(x) for x in Path("full").rglob("*") if x.is_file()]

fill("scratch")
temporary = [
    outcome(result.to_excel, "tables.xlsx"),
    outcome(result.track),
    outcome(raysim.run, "risk", config(kind="ray"), "on-ray"),
]
Path("scratch/filler").unlink()
Path("full/filler").unlink()
remedied = [outcome(result.to_excel, "tables.xlsx"), outcome(model.save, "full/model")]

Path("full/doubling.py").write_text("def double(x): return 2 * x")
os.sys.path.append("full")
import doubling
double = compiled()(doubling.double)
fill("full")
print(json.dumps([outcomes, statuses, left, temporary, remedied, double(21)]))
"""


def test_a_full_disk_is_a_raysim_error_that_names_the_folder(model, prices_file):
    model.save("model")
    sizes = {"full": "size=1m", "scratch": "size=1m", "no-inodes": "nr_inodes=1"}
    mounts = [f"mkdir -p {name}; mount -t tmpfs -o {x} none {name}" for name, x in sizes.items()]
    done = finished([*in_namespace("-rm", "; ".join(mounts)), sys.executable, "-c", PROGRAM])
    outcomes, statuses, left, temporary, remedied, doubled = json.loads(done.stdout.split("\n")[-2])

    full = "No space left on device. Free some space there, or"
    assert outcomes == {x: f"Cannot write to {x}: {full} choose another folder." for x in outcomes}
    assert statuses == [1, 1] and done.stderr.count(f"/full: {full}") == 2
    assert left == ["full/filler"]
    assert set(temporary) == {
        f"Cannot write to the temporary folder scratch: {full} name another in TMPDIR."
    }
    assert remedied == [None, None]
    assert doubled == 42  # Compiled code that cannot be cached still runs.
