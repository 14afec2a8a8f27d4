"""Brokers' and funds' spellings of credit instruments, ratings, issuers and transition matrices."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.credit.ratings import GRADES, grade_of
from raysim.credit.transition_files import read_transitions
from raysim.credit.transitions import PUBLISHED
from raysim.instruments.credit.names import issuer_key, told_issuer
from tests.credit.book import analyze, bond, cds, data, fitted, valued
from tests.instruments.market import INDEX, STOCK, prices, spot

FIGURES = ["type", "value", "exposure", "dv01", "cs01", "jump_to_default"]
SWAPTION = {"asset": "a", "type": "swaption", "quantity": 1e6, "right": "payer", "strike": 4.5}
SWAPTION |= {"expiry": "1Y", "maturity": "6Y", "implied_vol": "100bp"}
FLOOR = SWAPTION | {"type": "cap", "right": "floor", "expiry": None}
NOTE = bond(type="frn", coupon=None, margin="79bp", price=99.5, quantity=1e6)
LINKER = {"asset": "a", "type": "linker", "quantity": 1e6, "coupon": 1.75, "maturity": "2034-01-15"}
LINKER |= {"price": 96, "index_ratio": 1.2}
TEN_YEARS = {
    "asset": "a",
    "type": "bond_future",
    "quantity": 5,
    "underlying": "ZN",
    "expiry": "2025-03-20",
    "price": 108.75,
}
RETURN_SWAP = {
    "asset": "a",
    "type": "total_return_swap",
    "quantity": 1e6,
    "underlying": STOCK,
    "maturity": "1Y",
    "margin": "40bp",
}


def without(row, *names):
    return {name: x for name, x in row.items() if name not in names}


SPELLINGS = {
    "protection in basis points": (
        cds(),
        cds(type="Credit Default Swap", coupon="100bp", quoted_spread="2.5%"),
    ),
    "protection as a swap": (
        cds(),
        without(cds(type="Swap", coupon=100), "issuer", "quoted_spread") | {"Par Spread (bp)": 250},
    ),
    "sold protection": (
        cds(quantity=-100),
        without(cds(side="Sell Protection"), "issuer") | {"Reference Entity": "Acme"},
    ),
    "protection sold by name": (cds(quantity=-100), cds(asset="Sell protection Acme")),
    "a standard tenor": (cds(), cds(maturity="5Y")),
    "a floater as a bond": (
        NOTE,
        without(NOTE, "margin") | {"type": "Corporate Bond", "coupon": "SOFR + 0.79%"},
    ),
    "a floater by its coupon type": (
        NOTE,
        without(NOTE, "margin", "type") | {"Cpn Typ": "FLOATING", "Quoted Margin": 79},
    ),
    "a floater by its description": (
        NOTE,
        without(NOTE, "type", "maturity") | {"asset": "ACME Float 03/15/31"},
    ),
    "fixed to floating": (
        NOTE | {"coupon": 5, "start": "2030-03-15"},
        NOTE
        | {"type": "bond", "coupon": 5, "cpn type": "VARIABLE", "Next Call Date": "2030-03-15"},
    ),
    "a linker by its name": (
        LINKER,
        without(LINKER, "index_ratio")
        | {"type": "Fixed Income", "asset": "TREASURY (CPI) NOTE", "Factor": 1.2},
    ),
    "a linker by its description": (
        LINKER,
        without(LINKER, "type", "coupon", "maturity") | {"asset": "TII 1 3/4 01/15/34"},
    ),
    "a future by its symbol": (
        TEN_YEARS,
        {"asset": "TYH5 Comdty", "type": "Futures", "quantity": 5, "price": "108-24"},
    ),
    "a future by its words": (
        TEN_YEARS,
        TEN_YEARS | {"type": "Treasury Note Future", "multiplier": 100_000},
    ),
    "a swaption by its name": (
        SWAPTION,
        without(SWAPTION, "right", "maturity") | {"asset": "1Yx5Y Payer", "strike": "4.5%"},
    ),
    "a floor by its type": (
        FLOOR,
        without(FLOOR, "right") | {"type": "Interest Rate Floor", "implied_vol": 0.01},
    ),
    "a swap on shares": (
        RETURN_SWAP,
        RETURN_SWAP | {"type": "Equity Swap", "quantity": 1e6 / spot(STOCK), "price": spot(STOCK)},
    ),
    "agencies' ratings": (
        bond(),
        without(bond(), "rating") | {"Moody's": "Ba2 *-", "Payment Rank": "Sr Unsecured"},
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling_gives_the_plain_rows_figures(name):
    expected, found = (valued(x)[FIGURES] for x in SPELLINGS[name])
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)


REFUSED = [
    (cds(quoted_spread=None), "without its spread"),
    (cds(quoted_spread=2.5), "with its unit"),
    (cds(asset="CDX IG 3-7% tranche"), "no plain credit default swap"),
    (cds(price=80), "quoted_spread gives"),
    (cds(asset="Buy protection", quantity=-5), "both buys and sells"),
    (bond(coupon="#N/A"), "Write it in percent, or 0, or par"),
    (bond(rating="Z"), "Write a rating such as"),
    (bond(seniority="mezzanine"), "senior secured"),
    (bond(recovery=40), "40% or 0.4"),
    (bond(asset="ACME CONV 2031"), "no fixed-rate bond"),
    (bond(type="Agency MBS"), "'Agency MBS', which raysim cannot price"),
    (bond(type="Term Loan"), "'Term Loan', which raysim cannot price"),
    (NOTE | {"asset": "FNMA CMO floater"}, "no plain floating-rate note"),
    (NOTE | {"coupon": 5, "cpn type": "fix-to-float"}, "from which it floats"),
    (without(LINKER, "index_ratio"), "index ratio"),
    (without(TEN_YEARS, "underlying") | {"multiplier": 1000}, "known root"),
    (TEN_YEARS | {"type": "rate_future", "underlying": None, "multiplier": 25}, "money for 1.00"),
    (SWAPTION | {"implied_vol": "25%"}, "normal volatility"),
    (SWAPTION | {"maturity": "1Y"}, "maturity 6Y"),
    (SWAPTION | {"right": "call"}, "payer or receiver"),
    (SWAPTION | {"asset": "Bermudan payer"}, "no plain European"),
    (SWAPTION | {"strike": "#N/A"}, "or atm"),
    (SWAPTION | {"strike": 0.045}, "in percent"),
    (RETURN_SWAP | {"coupon": 4}, "fixed rate or on a bond"),
]


def test_each_row_that_cannot_be_priced_is_listed_with_its_remedy():
    rows = (x | {"portfolio": str(k)} for k, (x, _) in enumerate(REFUSED))
    with pytest.raises(raysim.InputError, match=f"{len(REFUSED)} rows cannot be priced") as error:
        valued(*rows)
    for line, (_, message) in zip(str(error.value).splitlines()[1:], REFUSED, strict=False):
        assert message in line


def test_other_debt_is_proxied_as_a_bond_and_is_priced_per_hundred():
    kinds = ["MBS", "Mortgage-Backed Securities", "Bank Loan", "Convertible", "CLO"]
    rows = [bond(type=x, asset=x) for x in kinds] + [bond(type="ABS", proxy=STOCK)]
    listed = analyze(*rows, paths=1024, portfolio={"unpriced": "proxy"}).exceptions
    assert listed["treatment"].str.removeprefix("proxied: its proxy is ").tolist() == [
        *["a fixed-rate bond"] * len(kinds),
        STOCK,
    ]
    assert listed["value"].tolist() == pytest.approx([97] * len(rows), abs=2)  # With accrued.


def test_debt_without_terms_is_skipped_at_its_value_per_hundred():
    rows = [{"asset": x, "type": x, "quantity": 1e6, "price": 90} for x in ("bond", "MBS")]
    listed = analyze(bond(), *rows, paths=1024, portfolio={"unpriced": "proxy"}).exceptions
    assert listed[["value", "treatment"]].to_numpy().tolist() == [[900_000, "skipped"]] * 2


@pytest.mark.parametrize(
    ("plain", "changes"),
    [(bond(), {"cpn type": "fix-to-float"}), (NOTE, {"type": "Term Loan"})],
)
def test_a_floaters_proxy_has_its_rate_risk(plain, changes):
    proxied = valued(plain | changes, portfolio={"unpriced": "proxy"})
    pd.testing.assert_frame_equal(proxied[FIGURES], valued(plain)[FIGURES], rtol=1e-6)


def test_other_debt_with_prices_of_its_own_moves_by_them():
    row = {"asset": STOCK, "value": 100}
    terms = {"type": "Convertible", "coupon": 2, "maturity": "2030-01-15"}
    assert analyze(row | terms).es(0.99) == analyze(row).es(0.99)


@pytest.mark.parametrize(
    ("grade", "texts"),
    [
        ("AAA", "AAA|Aaa|aaa (sf)"),
        ("AA", "AA+u|Aa3|AA (high)|A-1+|F1+"),
        ("A", "A-|A2|(P)A1|P-1"),
        ("BBB", "BBB−|Baa3|BBB+ *-|A-2|BBB stable|A3/BBB+"),
        ("BB", "BB|Ba1|Baa3/BB+|NR/BB-"),
        ("CCC", "CCC+|Caa2|CC|Ca|C"),
        ("D", "D|SD|RD"),
        ("", "NR|WR|N/A|Not Rated|Government"),
        (None, "Buy|AAAA|5|BBX|IG"),
    ],
)
def test_a_rating_in_any_spelling(grade, texts):
    assert [grade_of(x) for x in texts.split("|")] == [grade] * len(texts.split("|"))


@pytest.mark.parametrize(
    ("asset", "name", "key"),
    [
        ("AAPL 3.85 05/04/43", "", "AAPL"),
        ("US893647BE67", "TRANSDIGM INC 144A", "TRANSDIGM"),
        ("US037833AL42", "", "037833"),
        ("037833DP2", "", "037833"),
        ("Ford Motor Co. 6 3/8 02/01/29", "", "FORD MOTOR"),
        ("Buy protection on Ford Motor 5Y", "", "FORD MOTOR"),
        ("XS2168478068", "3M Company 4% 2030", "3M"),
        ("Bond 2031", "", ""),
    ],
)
def test_an_issuer_is_told_from_the_description_or_the_identifier(asset, name, key):
    assert issuer_key(told_issuer(asset, name, "", 0.04)) == key


def test_a_missing_rating_issuer_and_series_are_told_with_a_note():
    lacking = "#N/A Field Not Applicable"
    rows = [
        bond(lacking, lacking, asset=f"{x} 6.5 2031", price=y, seniority=lacking)
        for x, y in (("SOUND", 107), ("WEAK", 88))
    ]
    result = analyze(*rows, paths=1024)
    issuers = result.credit_risk.query("kind == 'issuer'").set_index("name")
    assert issuers.loc[["SOUND", "WEAK"], ["rating", "spread"]].to_numpy().tolist() == [
        ["AAA", "spread:IG"],
        ["B", "spread:HY"],
    ]
    assert {"issuer-inferred", "rating-inferred", "spread-series-inferred"} <= set(
        result.remarks["code"]
    )


def test_a_treasury_future_with_prices_of_its_own_follows_them():
    own = prices().assign(ZNH5=110 * (prices()[STOCK] / spot(STOCK)) ** 0.2)[[INDEX, "ZNH5"]]
    model = raysim.fit(own, INDEX, curves=data()["curves"], regimes=1, engine="inline")
    row = {"asset": "ZNH5", "type": "Bond Future", "quantity": 5, "multiplier": 1000}
    dated, bare = (
        analyze(x, model=model, value=1e6) for x in (row | {"expiry": "2025-03-20"}, row)
    )
    assert dated.valuations["type"].item() == "future" and "valuations" not in bare.tables
    assert bare.es(0.99, 10) == pytest.approx(dated.es(0.99, 10), rel=1e-4)


MATRIX = pd.DataFrame(PUBLISHED.rows, GRADES, [*GRADES, "D"]).rename_axis("from")


@pytest.mark.parametrize(
    "text",
    [
        MATRIX.to_csv(),
        (MATRIX / 100).to_csv(sep=";", decimal=",", index_label=""),
        "One-year transitions\n" + (0.9 * MATRIX).assign(NR=10).iloc[::-1, ::-1].to_csv(),
        MATRIX.set_axis(["Aaa", "Aa", "A", "Baa", "Ba", "B", "Caa-C"])
        .rename(columns={"CCC": "CCC/C", "D": "Default"})
        .map("{}%".format)
        .to_csv(),
    ],
    ids=["percent", "fractions", "withdrawn", "spellings"],
)
def test_a_transition_matrix_is_read_by_name(text):
    Path("matrix.csv").write_text(text)
    np.testing.assert_allclose(read_transitions("matrix.csv").yearly, PUBLISHED.yearly, atol=1e-12)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (MATRIX.drop("B"), "no row for B"),
        (MATRIX.drop(columns="D"), "no column for D"),
        (MATRIX.assign(D=30), "adds up to"),
        (MATRIX.assign(D="many"), "from AAA to D"),
        (pd.concat([MATRIX, MATRIX.iloc[[1]].set_axis(["AA-"])]), "without notches"),
    ],
)
def test_a_faulty_matrix_is_refused(table, message):
    table.to_csv("matrix.csv")
    with pytest.raises(raysim.InputError, match=f"matrix.csv.*{message}"):
        read_transitions("matrix.csv")


def test_a_users_matrix_decides_the_defaults_and_outlives_an_update(shared):
    file = shared / "data/credit/transitions_sp_1981_2016.csv"
    assert read_transitions(str(file)).yearly[-2, -1] == pytest.approx(26.78 / 84.61, rel=1e-3)
    keys = data() | {"engine": "inline"}
    model = raysim.fit(
        prices(), INDEX, transitions=pd.read_csv(file), as_of="2024-12-30", **keys
    ).update(prices(), **keys)
    ours, usual = (
        analyze(bond(rating="CCC", price=70), model=x, horizon=20) for x in (model, fitted())
    )
    assert ours.es(0.95, 20) > 1.15 * usual.es(0.95, 20)


def test_real_files_of_bonds_and_of_an_indexs_members(shared):
    quotes = pd.read_parquet(shared / "data/credit/bond_quotes_2024.parquet")
    quotes = quotes[quotes["date"] == pd.Timestamp("2024-04-19")]
    quotes = quotes.drop_duplicates("security", ignore_index=True)  # Equal rows would be one.
    curves = {"USD": shared / "data/rates/treasury_par.parquet"}
    model = raysim.fit(
        curves=curves,
        spreads=shared / "data/rates/credit_spreads.parquet",
        as_of="2024-04-19",
        window=260,
        regimes=1,
        engine="inline",
    )
    columns = {"asset": "security", "type": "class", "seniority": "rank", "unused": ["ticker"]}
    held = raysim.Portfolio(quotes.assign(quantity=1e5), columns=columns, unpriced="proxy")
    result = model.analyze(held, paths=1024, horizons=[1], contributions=False, engine="inline")
    found = result.valuations
    assert set(result.credit_risk.query("kind == 'issuer'")["name"]) == set(quotes["ticker"]) - {
        "T"
    }
    assert found["cs01"].isna().tolist() == (quotes["class"] == "Govt").tolist()
    assert not (result.exceptions["treatment"] == "skipped").any()
    assert found["price"].tolist() == pytest.approx(
        ((quotes["bidPrice"] + quotes["askPrice"]) / 2).tolist()
    )

    members = pd.read_csv(shared / "data/credit/cdx_ig42_members.csv")
    rows = [cds(x.ticker, f"{x.cds_par_spread_5y}bp", "2029-06-20") for x in members.itertuples()]
    told = analyze(
        *rows, model=model, paths=1024, horizons=[1], contributions=False
    ).credit_risk.set_index("name")["rating"]
    gaps = told[members["ticker"]].map(GRADES.index).to_numpy() - members["implied_rating"].map(
        GRADES.index
    )
    assert (gaps == 0).mean() > 0.6 and gaps.abs().max() <= 1
