"""A synthetic market with real yields, rows of credit instruments on it, and their paths."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import raysim
from tests.instruments import market
from tests.instruments import quantlib_prices as reference
from tests.instruments.market import INDEX, TENORS, prices, zero_rates

AS_OF = prices().index[-1]


def real_rates():
    noise = np.random.default_rng(2).normal(0, 0.02, zero_rates().shape).cumsum(axis=0)
    return (0.7 * zero_rates() - 1 + noise - noise[-1]).round(4)


def spreads():
    """In percent: two indices, and one issuer's own series."""
    indices = raysim.readers.samples.read_sample("sample:synthetic-spreads").loc[
        prices().index[0] :
    ]
    noise = np.random.default_rng(3).normal(0, 0.015, len(indices)).cumsum()
    return indices.assign(OWN=(1.5 * indices["IG"] * np.exp(noise - noise[-1])).round(3))


def data():
    curves, real = ({"USD": {"path": x, "kind": "zero"}} for x in (zero_rates(), real_rates()))
    return {"curves": curves, "real_curves": real, "spreads": spreads()}


@cache
def fitted():
    return raysim.fit(prices(), INDEX, **data(), engine="inline")


def bond(issuer="Acme", rating="BB", coupon=6.5, maturity="2031-03-15", **terms):
    row = {"asset": f"{issuer} {coupon} {maturity}", "issuer": issuer, "rating": rating}
    return market.bond(coupon, maturity, **row | {"price": 97.0} | terms)


def cds(issuer="Acme", quoted_spread="250bp", maturity="2029-12-20", **terms):
    row = {"asset": f"{issuer} CDS", "type": "cds", "issuer": issuer, "quantity": 100, "coupon": 1}
    return row | {"quoted_spread": quoted_spread, "maturity": maturity} | terms


def analyze(*rows, **keys):
    return market.analyze(*rows, **{"model": fitted(), "value": 100} | keys)


def valued(*rows, **keys):
    return market.valued(*rows, **{"model": fitted()} | keys)


def source_of(*books, horizon=10, model=None, **keys):
    return market.path_source(books, horizon, model or fitted(), **keys)


def factor_paths(source, count):
    steps = source.runner(count).steps(np.arange(count))
    parts = [(x.paths, x.paths.moves.copy()) for x in steps]
    return type(parts[0][0])(
        np.concatenate([x for _, x in parts], axis=-1),
        source.reader.layout.rows,
        source.reader.elapsed,
    )


@dataclass
class Scenario:
    """The market at the end of one path, for QuantLib, and one position's value there."""

    day: pd.Timestamp
    moves: dict
    value: float  # per 100, with the cash that has been paid

    def today(self):
        return reference.on(self.day)

    def curve(self, spread=0.0, kind="curve", shift=0.0):
        rates = (zero_rates() if kind == "curve" else real_rates()).iloc[-1].to_numpy() / 100
        moves = [self.moves.get(f"{kind}:USD:{x}", 0) for x in TENORS]
        return reference.zero_curve(self.today(), rates + moves + spread + shift)

    def spread(self, start, series, issuer):
        """The spread by the manual's rule, from its series' move and its issuer's own."""
        growth = 1 + self.moves.get(f"spread:{series}", 0) / (spreads()[series].iloc[-1] / 100)
        return start * growth * (1 + self.moves.get(f"(issuer) {issuer}", 0))


def scenarios(row, horizon=20, count=512):
    """Return today's scenario, and those of the best, the worst and some ordinary paths."""
    source = source_of([row | {"quantity": row.get("quantity", 100)}], horizon=horizon)
    paths, start = factor_paths(source, count), source.revaluation.instruments.values[0]
    size = source.revaluation.quantities[0, 0]
    values = size * start + source.revaluation.gains(paths, [horizon])[0, -1]
    is_alive = (paths.moves[:, -1] > -1.5).all(axis=0) if source.reader.layout.issuers else True
    order = np.flatnonzero(is_alive & np.isfinite(values))
    order = order[np.argsort(values[order])]
    day = AS_OF + pd.Timedelta(days=int(paths.elapsed[-1]))
    later = [
        Scenario(day, {x: float(paths.moves[k, -1, at]) for x, k in paths.rows.items()}, values[at])
        for at in order[[0, 1, len(order) // 3, len(order) // 2, -2, -1]]
    ]
    return Scenario(AS_OF, {}, size * start), later
