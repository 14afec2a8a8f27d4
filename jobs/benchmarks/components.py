"""What components plus a diagonal cost in accuracy, against the full correlation matrix."""

from collections.abc import Iterator

import pandas as pd

import raysim
from jobs.benchmarks.harness import DAYS, Row, data_folder, real_stocks


def sector_books(stocks: pd.Index, sectors: pd.Series) -> pd.DataFrame:
    """Return books of equal weights, the GOOG pair, and each sector long against each
    other short."""
    members = {name: group.index for name, group in sectors[stocks].groupby(sectors)}
    rows = [("equal", asset, 1 / len(stocks)) for asset in stocks]
    rows += [("pair", "GOOG", 1.0), ("pair", "GOOGL", -1.0)]
    for long, short in ((a, b) for a in members for b in members if a < b):
        for side, sign in ((members[long], 1), (members[short], -1)):
            rows += [(f"{long} - {short}", asset, sign / len(side)) for asset in side]
    return pd.DataFrame(rows, columns=["portfolio", "asset", "weight"])


def accuracy() -> Iterator[Row]:
    folder = data_folder()
    if folder is None:
        return
    prices = real_stocks()
    labels = pd.read_csv(folder / "sp500/sectors.csv", index_col=0)
    books = sector_books(prices.columns, labels.filter(regex="(?i)^(gics )?sector$").iloc[:, 0])
    full, few = (
        raysim.fit(prices, correlation=kind)
        .risk(books, paths=400_000, confidence=0.975, measures="es")
        .pivot(index="portfolio", columns="horizon", values="value")
        for kind in ("full", "components")
    )
    gaps = 100 * (few / full - 1).abs().max(axis=1)
    sectors = gaps.drop(["equal", "pair"])
    what = "ES by components against the full matrix, % off"
    yield Row(f"{what}: equal weights", gaps["equal"], "the worse of 1 and 10 days", at_most=10)
    detail = f"the worst of {len(sectors)}; the median is {sectors.median():.1f}"
    yield Row(f"{what}: sector against sector", sectors.max(), detail, at_most=10)
    yield Row(f"{what}: GOOG against GOOGL", gaps["pair"], "", at_most=10)

    returns = prices.pct_change().iloc[-DAYS:]
    realised = float(raysim.expected_shortfall(returns["GOOGL"] - returns["GOOG"], 0.975))
    forecast = few.loc["pair", 1]
    yield Row(
        "That pair's one-day ES ÷ its realised ES",
        forecast / realised,
        f"{forecast:.2%} ÷ {realised:.2%}",
        at_least=1 / 1.5,
    )
