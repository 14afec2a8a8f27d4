"""Any engine gives the same bits, with tables made by the workers and a user's own pricer."""

import numpy as np
import pandas as pd

import raysim
from raysim.engine.factory import open_engine
from raysim.valuation import revaluation
from tests.instruments.market import STOCK, bond, book, fitted, forward, future, option, stock, swap


def test_ray_and_threads_give_the_same_tables(monkeypatch):
    monkeypatch.setattr(revaluation, "_SPREAD_FROM", 0)
    rows = [stock(), bond(spread="IG"), swap(), future(multiplier=1), forward()]
    rows += [option("put", f"{x}%", f"{x - 85}D", STOCK, style="american") for x in range(90, 99)]
    rows += [option("call", f"{x}%", quantity=-1) for x in range(100, 110)]
    own = raysim.Instrument("root", lambda levels, years: np.sqrt(levels[STOCK]), STOCK, 10)
    held = book(*rows, value=1000, instruments=[own], hierarchy="type")
    expected = fitted().analyze(held, paths=70_000, engine="inline")
    with open_engine("ray", workers=2):
        on_ray = fitted().analyze(held, paths=70_000, engine="ray")
    for name in ("risk", "contributions", "hierarchy"):
        pd.testing.assert_frame_equal(on_ray.tables[name], expected.tables[name], check_exact=True)
