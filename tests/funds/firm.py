"""A small firm of two funds, for the tests of funds and desks."""
# ruff: noqa: E501

import io

import pandas as pd

FIRM = """fund,desk,asset,type,quantity,sector,country,underlying,right,strike,expiry,implied_vol,coupon,maturity,spread
Alpha,Stocks,A,,6000,Tech,US,,,,,,,,
Alpha,Stocks,B,,3000,Energy,DE,,,,,,,,
Alpha,Stocks,Put on A,option,20,,,A,put,95%,3M,30%,,,
Alpha,Rates,Note,bond,800000,,US,,,,,,4,2033-06-15,
Alpha,Rates,Acme 2030,bond,300000,Tech,DE,,,,,,5,2030-06-15,IG
Alpha,Rates,Cash,,50000,,,,,,,,,,
Beta,Stocks,A,,1000,Tech,US,,,,,,,,
Beta,Stocks,C,,9000,Energy,US,,,,,,,,
"""
FUNDS = {"Alpha": {"value": 2.1e6}, "Beta": {"value": 1e6, "benchmark": "M"}}
TREE = {"hierarchy": ["fund", "desk"], "funds": FUNDS}


def table(text):
    return pd.read_csv(io.StringIO(text), dtype=str).fillna("")


def rows_of(node):
    """The firm's rows in a node, as a portfolio of their own."""
    rows = table(FIRM)
    is_within = (rows["fund"] + "/" + rows["desk"] + "/").str.startswith(f"{node}/")
    return rows[is_within].drop(columns=["fund", "desk"])


def of(result, name, book):
    """One book's or node's rows of a table, wherever the result keeps them."""
    rows = pd.concat(result.tables.get(x) for x in (name, f"node_{name}") if x in result.tables)
    return rows[rows["portfolio"] == book]
