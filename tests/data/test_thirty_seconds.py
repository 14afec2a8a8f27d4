import math

import pytest

from raysim.readers.notation.thirty_seconds import price_in_32nds


@pytest.mark.parametrize(
    ("text", "cash", "futures"),
    [
        ("98-16", 16, 16),
        ("98:16+", 16.5, 16.5),
        ("98-162", 16.25, 16.25),
        ("98'105", 10.625, 10.5),
        ("98’107", 10.875, 10.75),
        ("98'10'3", 10.375, 10.375),
        ("98-104", 10.5, math.nan),
        ("98'108", math.nan, 10.875),
        ("98'10.5", 10.5, 10.5),
        ("98-10¾", 10.75, 10.75),
        ("98-10 1/8", 10.125, 10.125),
        ("98 5/32", 5, 5),
    ],
)
def test_quotes_in_32nds(text, cash, futures):
    assert price_in_32nds(text, futures=False) == pytest.approx(98 + cash / 32, nan_ok=True)
    assert price_in_32nds(text, futures=True) == pytest.approx(98 + futures / 32, nan_ok=True)


@pytest.mark.parametrize("text", ["", "98.5", "98-32", "1'234.50", "98'109", "98-10 7/2", "1-2-3"])
def test_other_text_is_no_quote(text):
    assert math.isnan(price_in_32nds(text, futures=True))
