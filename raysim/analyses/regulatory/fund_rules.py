"""The tests of the rules for funds: UCITS, AIFMD and Rule 18f-4."""

from collections.abc import Iterator

from raysim.analyses.regulatory.figures import Evidence, RuleFigure
from raysim.regulation.exposure import FundExposure

_CESR, _SEC = "CESR/10-788", "17 CFR 270.18f-4"
_CONVERSION = (
    "Options count by delta, bond futures by their price, swaps and CDS by notional, and currency "
    "contracts by each leg outside the fund's currency."
)
_NO_LOANS = "Repos and securities lending are not known, and not counted."
_MOST_OVERSHOOTINGS, _DAYS_TO_CURE = 4, 5


def ucits(evidence: Evidence, exposure: FundExposure) -> Iterator[RuleFigure]:
    sources = f"{_CESR}, absolute VaR", f"{_CESR}, relative VaR"
    yield from evidence.var_tests("ucits", sources, (0.2, 2.0))
    yield RuleFigure(
        "sum_of_notionals",
        exposure.sum_of_notionals,
        f"{_CESR}, disclosure of leverage",
        "The derivatives' absolute notionals, with no netting and no deltas.",
    )
    yield RuleFigure(
        "commitment",
        exposure.commitment,
        f"{_CESR}, Boxes 2 and 9",
        "Derivatives on one underlying or currency are netted with each other, and with what is "
        f"held of it. No other hedge, and no duration netting, is counted. {_NO_LOANS}",
        1.0,
        evidence.fund.approach_under("ucits") == "commitment",
    )
    yield RuleFigure(
        "commitment_before_netting",
        exposure.commitment_before_netting,
        f"{_CESR}, Box 2",
        _CONVERSION,
    )
    yield evidence.overshootings(f"{_CESR}, Box 18", _MOST_OVERSHOOTINGS)


def aifmd(exposure: FundExposure) -> Iterator[RuleFigure]:
    text = f"All positions but cash in the fund's currency. {_CONVERSION} {_NO_LOANS}"
    yield RuleFigure(
        "gross_leverage", exposure.gross_leverage, "Regulation 231/2013, Article 7", text
    )


def rule_18f4(evidence: Evidence, exposure: FundExposure) -> Iterator[RuleFigure]:
    fund, limits = evidence.fund, (0.25, 2.5) if evidence.fund.closed_end else (0.2, 2.0)
    is_limited = fund.approach_under("18f-4") == "limited"
    tests = [
        *evidence.var_tests("18f-4", (f"{_SEC}(c)(2)(i)",) * 2, limits),
        RuleFigure(
            "derivatives_exposure",
            exposure.derivatives_exposure,
            f"{_SEC}(a) and (c)(4)",
            "Short sales, and the notionals of derivatives but bought options. Written options "
            "count by delta. Currency hedges of up to 110% of what is held are left out. Rate "
            "derivatives count in full. The limit is that of a limited user.",
            0.1,
            is_limited,
        ),
    ]
    yield from tests
    text = "Business days in a row, up to today, on which the binding test has failed. "
    before = 0.0
    if evidence.last_night is None:
        text += "Only `raysim nightly` knows earlier days."
    else:
        rows = evidence.last_night.rows_of("regulatory", fund.name)
        before = float(rows["value"][rows["test"] == "days_in_breach"].sum()) if len(rows) else 0.0
        text += "After five, the board is owed a written report."
    days = before + 1 if any(x.binding and not x.passed for x in tests) else 0.0
    source = f"{_SEC}(c)(4)(ii)" if is_limited else f"{_SEC}(c)(2)(iii)"
    yield RuleFigure("days_in_breach", days, source, text, _DAYS_TO_CURE)
    yield evidence.overshootings(f"{_SEC}(c)(1)(iv)")
