"""The share of a claim's face amount that is recovered in a default."""

import re
from functools import cache, lru_cache

import numpy as np

from raysim.core.arrays import Floats, Ints

SENIOR = "senior unsecured"
# The mean and the standard deviation, from Carty and Lieberman (1996), as Table 2.2 of the
# CreditMetrics Technical Document gives them.
RECOVERIES = {
    "senior secured": (0.5380, 0.2686),
    SENIOR: (0.5113, 0.2545),
    "senior subordinated": (0.3852, 0.2381),
    "subordinated": (0.3274, 0.2018),
    "junior subordinated": (0.1709, 0.1090),
}
SENIORITIES = tuple(RECOVERIES)
MEAN_RECOVERIES = np.array([mean for mean, _ in RECOVERIES.values()])

_SENIOR, _SUBORDINATED = "(senior|sr|snr)", "(subordinated?|subord|sub)"
_SPELLINGS = (
    rf"({_SENIOR} )?(secured|sec|covered|(1st|first|2nd|second|1 5) lien( secured)?)|secdom",
    rf"({_SENIOR} )?(unsecured|unsec)|{_SENIOR}( preferred| pref)?|snrfor|company guarantee",
    rf"{_SENIOR} ({_SUBORDINATED}|non ?pref(erred)?)|snp|snrlac",
    rf"{_SUBORDINATED}( unsecured)?|(lower )?tier 2|l?t2|sublt2",
    rf"(junior|jr)( {_SUBORDINATED})?|(additional )?tier 1|a?t1|upper tier 2|preferred|jrsubut2",
)
_STEPS = 512
# The market already expects a distressed issuer's recovery, so its mean is at most the first share
# of the price, plus the second over the spread.
_OF_PRICE, _PER_SPREAD = 0.45, 0.025


@lru_cache(maxsize=2**10)
def seniority_of(text: str) -> str | None:
    """Return the seniority that a text such as "Sr Unsecured" names, or None if it names none."""
    words = " ".join(re.findall(r"[a-z\d]+", text[:80].casefold()))
    words = re.sub(r" (notes?|bonds?|debt|debentures?)$", "", words)
    named = (
        x
        for x, pattern in zip(SENIORITIES, _SPELLINGS, strict=True)
        if re.fullmatch(pattern, words)
    )
    return next(named, None)


def drawn_recoveries(seniorities: Ints, draws: Floats) -> Floats:
    """Return the quantiles, at uniform `draws`, of each seniority's beta distribution."""
    places = draws * _STEPS
    below = np.minimum(places.astype(np.int64), _STEPS - 1)
    low, high = _quantiles()[seniorities, below], _quantiles()[seniorities, below + 1]
    return np.asarray(low + (places - below) * (high - low))


def recovery_scales(seniorities: Ints, prices: Floats, spreads: Floats) -> Floats:
    """Return the share of the usual recovery that claims at these prices can have.

    Without it, a bond that is priced at 20 would gain by defaulting.
    """
    ceilings = prices * (_OF_PRICE + _PER_SPREAD / np.maximum(spreads, 1e-6))
    return np.clip(ceilings / MEAN_RECOVERIES[seniorities], 0, 1)


@cache
def _quantiles() -> Floats:
    from scipy.special import betaincinv  # SciPy is slow to import.

    means, deviations = np.array(list(RECOVERIES.values())).T[..., None]
    sizes = means * (1 - means) / deviations**2 - 1
    levels = np.linspace(0, 1, _STEPS + 1).clip(0.2 / _STEPS, 1 - 0.2 / _STEPS)
    return np.asarray(betaincinv(means * sizes, (1 - means) * sizes, levels))
