import os
import shutil
import subprocess
import sys
from pathlib import Path

import raysim

PACKAGE = Path(raysim.__file__).parent


def python(*arguments, **settings):
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_with_nowhere_to_cache_it_runs_and_gives_the_bits_of_cached_code(
    cli, prices_file, tmp_path
):
    # Permissions do not bind root, so files stand where the cache folders would have to be.
    copy = shutil.copytree(
        PACKAGE, tmp_path / "site/raysim", ignore=shutil.ignore_patterns("__py*")
    )
    for folder in {file.parent for file in copy.rglob("*.py")}:
        (folder / "__pycache__").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(prices_file))
    job = ["risk", "--prices", "prices.csv", "--engine", "inline", "--set", "tracking.enabled=no"]

    fresh = python("-m", "raysim", *job, "--out", "fresh", PYTHONPATH=str(copy.parent), **blocked)
    assert cli(*job, "--out", "here")[0] == 0
    cached = python("-m", "raysim", *job, "--out", "cached")
    assert "Compiling" in fresh.stderr and cached.stderr == ""
    for table in ("risk.csv", "contributions.csv"):
        assert len({Path(x, table).read_bytes() for x in ("fresh", "here", "cached")}) == 1


def test_american_premiums_have_the_same_bits_compiled_and_loaded(tmp_path):
    code = (
        "import numpy as np\n"
        "from raysim.instruments.numerics.american import with_early_exercise as f\n"
        "growth, vol_moves = np.linspace(0.8, 1.2, 999), np.linspace(-1, 1, 999)\n"
        "terms = np.array([[-1, 1, 0.3, 1, 0.3, 0.05, 0.01]])\n"
        "print(f(0 * growth[None], growth, vol_moves, terms).tolist())"
    )
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert python("-c", code, **cache).stdout == python("-c", code, **cache).stdout


def test_a_change_in_a_neighbouring_file_outdates_cached_code(tmp_path):
    Path("user.py").write_text(
        "from raysim.core.compilation import compiled\nfrom setting import VALUE\n"
        "@compiled()\ndef value():\n    return VALUE\nprint(value())"
    )
    for value in ("1", "22"):
        Path("setting.py").write_text(f"VALUE = {value}")
        assert python("user.py").stdout.strip() == value


def test_help_imports_nothing_heavy():
    imports = python("-X", "importtime", "-m", "raysim", "risk", "--help")
    assert "Example" in imports.stdout
    assert not {"numpy", "ray", "mlflow"} & set(imports.stderr.split())
