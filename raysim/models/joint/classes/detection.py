"""Tell each column's asset class: as the user gives it, or from its kind, name and returns."""

import re
from collections.abc import Mapping

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.conventions import CASH_PREFIX, periods_per_year
from raysim.core.market_names import is_index
from raysim.models.panel import ReturnPanel
from raysim.models.settings import AssetClass, JointSettings, Settings

_CURRENCY = (
    "(?:USD|EUR|JPY|GBP|CHF|CAD|AUD|NZD|SEK|NOK|DKK|CNY|CNH|HKD|SGD|KRW|TWD|INR|MXN|BRL|ZAR|PLN|"
    "CZK|HUF|TRY|ILS|THB|IDR|MYR|RUB|SAR|AED)"
)
_FUTURE = r"(?:C?\d\d?!?|=F|[FGHJKMNQUVXZ]\d\d?)?(?: COMDTY| CURNCY)?"
# A name is only a hint, since CL is also Colgate and GOLD a miner. So each has the highest yearly
# volatility and correlation with stocks at which it counts.
_NAMES: tuple[tuple[AssetClass, str, float, float], ...] = (
    (
        "currency",
        rf"{_CURRENCY}(?:[-/_. ]?{_CURRENCY})?(?:=X?| CURNCY)?|DEX[A-Z]{{4}}|DXY|UUP|FX[EYBACF]|"
        rf"(?:6[ABCEJMNS]|DX){_FUTURE}",
        0.35,
        0.7,
    ),
    (
        "rates",
        r"TLT|TLH|IEF|IEI|SHY|SHV|BIL|SGOV|GOVT|TIP|AGG|BND|BNDX|EDV|VG[SIL][HT]|MBB|"
        rf"(?:Z[TFNBQ]|TU|FV|TY|UB|SR3|FGB[LMSX]){_FUTURE}|"
        r".*\b(?:BONDS?|TREASURY|TREASURIES|GILTS?|BUNDS?)\b.*",
        0.3,
        0.55,
    ),
    (
        "commodity",
        r"GLD|IAU|SLV|USO|UNG|BNO|DB[ABCO]|GSG|PDBC|XA[UG](?:USD)?|DCOIL\w+|"
        r".*\b(?:COMMODITY|COMMODITIES|CRUDE|BRENT|WTI)\b.*",
        np.inf,
        0.6,
    ),
    (
        "commodity",
        rf"(?:CL|BZ|CO|NG|HO|RB|GC|SI|HG|PL|PA|Z[CSWML]|KC|SB|CC|CT|LE|HE){_FUTURE}|"
        r"GOLD|SILVER|COPPER|PLATINUM|OIL|NATGAS|(?:NATURAL )?GAS|WHEAT|CORN|SOYBEANS?|COFFEE|"
        "SUGAR|COCOA|COTTON",
        np.inf,
        0.33,
    ),
)
_LARGEST_SCORE = 4.0
_FEWEST_DAYS = 250  # Fewer returns say too little of a correlation.
_UNRELATED, _RELATED = 0.12, 0.3  # A stock's correlation with its market is seldom below the first.
_QUIETEST_STOCK = 0.08  # This is a yearly volatility.
_QUIETEST_INDEX = 0.11
_INDEX_LEVERAGE = 0.08  # Stock indices have about 0.15.
_LEVERAGE_DAYS = 10


def _certain_classes(panel: ReturnPanel, given: Mapping[str, AssetClass]) -> dict[int, AssetClass]:
    """Return the classes that are certain, by column: the given ones, and those of kinds."""
    certain: dict[int, AssetClass] = {}
    for column, name in enumerate(panel.assets):
        if name in given:
            certain[column] = given[name]
        elif name in panel.level_factors:
            certain[column] = panel.level_factors[name].kind.risk_class.value
        elif name.startswith(CASH_PREFIX):
            certain[column] = "currency"
        elif is_index(name):
            certain[column] = "equity"
    return certain


def detected_classes(
    panel: ReturnPanel, members: Ints, settings: Settings
) -> tuple[AssetClass, ...]:
    """Return the class that a joint model of these settings gives each column, without a fit."""
    assert isinstance(settings, JointSettings)
    return asset_classes(panel, members, panel.market_returns(members), settings)[1]


def asset_classes(
    panel: ReturnPanel, members: Ints, market: Floats, settings: JointSettings
) -> tuple[AssetClass, tuple[AssetClass, ...]]:
    """Return the class of the market, which is made of `members`, and that of each column.

    A price is a stock's unless something says otherwise: a name that the returns bear out, a very
    low volatility, or next to no correlation with the stock market.
    """
    of_market: AssetClass = "equity"
    if not settings.by_class:
        return of_market, (of_market,) * len(panel.assets)
    certain, returns = _certain_classes(panel, dict(settings.classes)), panel.scaled
    days = (~np.isnan(returns)).sum(axis=0)
    deviations = np.sqrt(np.nansum(returns**2, axis=0) / np.maximum(days, 1))
    yearly = deviations * np.sqrt(periods_per_year(panel.dates, panel.period))

    def hinted(column: int, correlation: float) -> AssetClass | None:
        name = panel.assets[column].upper()
        for asset_class, pattern, highest_volatility, highest_correlation in _NAMES:
            is_borne_out = yearly[column] < highest_volatility and correlation < highest_correlation
            if is_borne_out and re.fullmatch(pattern, name):
                return asset_class
        return None

    # Among many stocks, a few may be called like something else.
    votes = [certain.get(x) or hinted(x, 0.0) for x in members.tolist()]
    correlations = np.abs(_correlations(returns / np.maximum(deviations, 1e-300), market))
    followers = np.union1d(members, np.flatnonzero((correlations > _RELATED) & ~panel.is_level))
    is_quiet = len(market) >= 2 * _FEWEST_DAYS and np.median(yearly[followers]) < _QUIETEST_INDEX
    if 2 * votes.count(None) < len(votes):
        of_market = max(dict.fromkeys(filter(None, votes)), key=votes.count)
    elif is_quiet and _leverage(market) < _INDEX_LEVERAGE:
        of_market = "other"

    classes: list[AssetClass] = []
    for column, correlation in enumerate(correlations.tolist()):
        if of_market != "equity":
            fallback: AssetClass = of_market if column in members else "other"
            classes.append(certain.get(column) or hinted(column, 0.0) or fallback)
            continue
        is_unlike = correlation < _UNRELATED or yearly[column] < _QUIETEST_STOCK
        is_other = is_unlike and days[column] >= _FEWEST_DAYS and column not in members
        classes.append(
            certain.get(column)
            or hinted(column, correlation)
            or ("other" if is_other else "equity")
        )
    return of_market, tuple(classes)


def _correlations(scores: Floats, market: Floats) -> Floats:
    seen = ~np.isnan(scores)
    scores = np.nan_to_num(scores).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    market = (market / max(market.std(), 1e-300)).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    scale = np.sqrt((scores**2).sum(axis=0) * (market**2 @ seen))
    return np.asarray(market @ scores / np.maximum(scale, 1e-300))


def _leverage(returns: Floats) -> float:
    """Return how strongly a fall foretells higher volatility, as a correlation."""
    later = np.convolve(np.abs(returns[1:]), np.ones(_LEVERAGE_DAYS), mode="valid")
    before = returns[: len(later)]
    if len(later) != len(before) or before.std() == 0 or later.std() == 0:
        return 0.0
    return float(-np.corrcoef(before, later)[0, 1])
