"""Option chains as vendors write them."""

from pathlib import Path

import pandas as pd
import pytest

from raysim.core.errors import InputError
from raysim.readers.chains.quotes import read_chain
from raysim.readers.options import ReadOptions

QUOTES = [(5800.0, -1, 40.5), (5800.0, 1, 150.0), (6000.0, -1, 135.0), (6000.0, 1, 45.25)]
PLAIN = """date,expiry,strike,right,price
2024-12-31,2025-01-17,5800,call,150
2024-12-31,2025-01-17,5800,put,40.5
2024-12-31,2025-01-17,6000,C,45.25
2024-12-31,2025-01-17,6000,p,135
"""
FORMS = {
    "plain.csv": PLAIN,
    "optionmetrics.csv": """secid,date,symbol,exdate,cp_flag,strike_price,best_bid,best_offer
108105,20241231,SPX 250117C5800000,20250117,C,5800000,149,151
108105,20241231,SPX 250117P5800000,20250117,P,5800000,40,41
108105,20241231,SPX 250117C6000000,20250117,C,6000000,45,45.5
108105,20241231,SPX 250117P6000000,20250117,P,6000000,134,136
""",
    "datashop.csv": """\
underlying_symbol,quote_date,root,expiration,strike,option_type,close,bid_eod,ask_eod
^SPX,2024-12-31,SPX,2025-01-17,5800.000,C,1,149,151
^SPX,2024-12-31,SPX,2025-01-17,5800.000,P,1,40,41
^SPX,2024-12-31,SPXW,2025-01-17,5800.000,P,1,42,43
^SPX,2024-12-31,SPX,2025-01-17,6000.000,C,1,45,45.5
^SPX,2024-12-31,SPX,2025-01-17,6000.000,P,1,134,136
^SPX,2024-12-31,SPX,2025-01-17,9000.000,C,1,0,0.05
^NDX,2024-12-31,NDX,2025-01-17,6000.000,P,1,1,2
""",
    "optionsdx.txt": """[QUOTE_DATE], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]
2024-12-31, 2025-01-17, 149, 151, 5800, 40, 41
2024-12-31, 2025-01-17, 45, 45.5, 6000, 134, 136
""",
    "spx_quotedata.csv": """
S&P 500 INDEX,Last: 5881.63,Change: -25.31
"Date: December 31, 2024 at 4:15 PM EST",Bid: 5880,Ask: 5883
Expiration Date,Calls,Last Sale,Net,Bid,Ask,Strike,Puts,Last Sale,Net,Bid,Ask
Fri Jan 17 2025,SPX250117C05800000,1,0,149,151,5800.00,SPX250117P05800000,1,0,40,41
Fri Jan 17 2025,SPX250117C06000000,1,0,45,45.5,6000.00,SPX250117P06000000,1,0,134,136
""",
    "yahoo_2024-12-31.csv": """contractSymbol,lastTradeDate,strike,lastPrice,bid,ask
SPX250117C05800000,2024-12-20 15:00:00+00:00,5800,1,149,151
SPX250117P05800000,2024-12-30 15:00:00+00:00,5800,1,40,41
SPX250117C06000000,2024-12-31 15:00:00+00:00,6000,1,45,45.5
SPX250117P06000000,2024-12-31 15:00:00+00:00,6000,1,134,136
""",
    "german.csv": """Datum;Verfall;Basispreis;Type;Geld;Brief
31.12.2024;17.01.2025;5.800,0;Call;149,0;151,0
31.12.2024;17.01.2025;5.800,0;Put;40,0;41,0
31.12.2024;17.01.2025;6.000,0;Call;45,0;45,5
31.12.2024;17.01.2025;6.000,0;Put;134,0;136,0
""",
    "saturday.csv": PLAIN.replace("2025-01-17", "2025-01-18"),
}


def read(text, name="chain.csv"):
    Path(name).write_text(text)
    return read_chain(name, ReadOptions(), ["SPX"])


@pytest.mark.parametrize("name", FORMS)
def test_each_vendors_form_gives_the_same_quotes(name):
    rows = read(FORMS[name], name).rows
    assert list(rows[["strike", "sign", "price"]].itertuples(index=False, name=None)) == QUOTES
    assert (rows["date"] == pd.Timestamp("2024-12-31")).all() and (rows["days"] == 17).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5800,put", "5800,straddle", "line 3: right is 'straddle'. Write call or put"),
        ("6000,C,45.25", "6000,C,ask me", "line 4: price is 'ask me'. Write a number"),
        ("2025-01-17,6000,p", "soon,6000,p", "line 5: expiry is 'soon'. Write a date"),
        ("6000,p", "-6000,p", "line 5: strike is '-6000'. Write a positive number"),
        ("date,", "day_,", "no column has the date of the quotes"),
        ("right,", "r,", "no column says call or put"),
        (",price", ",volume", "under the header date,expiry,strike,right,price"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_the_remedy(old, new, message):
    with pytest.raises(InputError, match=message):
        read(PLAIN.replace(old, new, 1))


def test_quotes_that_are_left_out_are_counted():
    crossed = FORMS["german.csv"].replace("45,0;45,5", "46,0;45,5")
    table = read(crossed + "31.12.2024;17.01.2025;6.000,0;Put;130,0;132,0\n")
    assert table.rows["price"].tolist() == [40.5, 150.0, 131.0]
    assert [x.code for x in table.notes] == ["crossed-quotes", "repeated-quotes"]


def test_options_on_other_underlyings_are_not_taken_in_silence():
    others = FORMS["datashop.csv"].replace("^SPX", "^RUT")
    with pytest.raises(InputError, match=r"options on \^RUT.*but none on SPX"):
        read(others)
    assert [x.code for x in read(others.replace("^NDX", "^RUT")).warnings] == [
        "chain-of-other-name"
    ]
