"""A curve's kind is told from its publisher's codes or its words, or the run stops."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from raysim import InputError
from raysim.config import DataConfig
from raysim.inputs.histories import read_history
from raysim.riskfactors.files.side_files import ReadContext
from raysim.riskfactors.kinds.curve import CURVE

DAYS = pd.bdate_range("2023-03-01", periods=30, name="Date")
LEVELS = 0.04 + np.random.default_rng(5).normal(0, 5e-4, (30, 1)).cumsum(axis=0)
YEARS = np.arange(1, 11)
LEAP = 365.25 / 365  # a node's time is in calendar days over 365
SLOPE, DECAY = -0.015, 4.0


def zeros(years):
    """Nelson and Siegel's curve, whose forward rates are known in closed form."""
    scaled = years * LEAP / DECAY
    return LEVELS + SLOPE * -np.expm1(-scaled) / scaled


def forwards(years):
    return LEVELS + SLOPE * np.exp(-years * LEAP / DECAY)


def discounts(years):
    return np.exp(-zeros(years) * years * LEAP)


def pars(years):
    annuities = [discounts(np.arange(0.5, end + 0.1, 0.5)).sum(axis=1) / 2 for end in years]
    return (1 - discounts(years)) / np.transpose(annuities)


def table(rates, name="{}Y", years=YEARS, scale=100):
    return pd.DataFrame(scale * rates(years), DAYS, [name.format(x) for x in years])


def read(text, name="curve.csv", kind=None):
    if text is not None:
        Path(name).write_text(text)
    return CURVE.read({"X": {"path": name, "kind": kind}}, ReadContext())[0]


def assert_is_the_curve(curve, tolerance=1e-12):
    found = curve.quotes[[f"curve:X:{x}Y" for x in (5, 10)]]
    np.testing.assert_allclose(found, zeros(np.array([5, 10])), atol=tolerance, rtol=0)
    assert not curve.warnings


def gurkaynak_sack_wright(prefix="SVEN"):
    legend = (
        '"Note: made up."\n\nSeries,Compounding Convention,Mnemonic(s)\n'
        f"Zero-coupon yield,Continuously Compounded,{prefix}YXX\n"
        f"Par yield,Coupon-Equivalent,{prefix}PYXX\n\n"
    )
    kinds = {"F": forwards, "PY": pars, "Y": zeros}
    parts = [table(rates, f"{prefix}{code}{{:02d}}") for code, rates in kinds.items()]
    return legend + pd.concat(parts, axis=1).assign(BETA0=4.0, SVEN1F04=4.1, TAU2=np.nan).to_csv()


def h15(nominal=True):
    rates = table(lambda x: pars(x) - 0.02, "RIFLGFCY{:02d}_XII_N.B", np.array([5, 10]))
    if nominal:
        rates = table(pars, "RIFLGFCY{:02d}_N.B").join(rates).assign(**{"RIFSPPNAAD90_N.B": 5.0})
    rows = {"Series Description": "Yield at 3-month maturity", "Unit:": "Percent:_Per_Year"}
    head = "".join(f"{x},{','.join([y] * rates.shape[1])}\n" for x, y in rows.items())
    return head + rates.rename_axis("Time Period").to_csv() + "2023-05-29" + ",ND" * rates.shape[1]


def ecb(*codes):
    kinds = {"SR": zeros, "PY": pars, "IF": forwards}
    parts = [table(kinds[x], f"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.{x}_{{}}Y") for x in codes]
    rows = pd.concat(parts, axis=1).rename_axis("TIME_PERIOD").reset_index()
    rows = rows.melt("TIME_PERIOD", var_name="KEY", value_name="OBS_VALUE").assign(DECIMALS=6)
    return rows[["KEY", "TIME_PERIOD", "OBS_VALUE", "DECIMALS"]].to_csv(index=False)


def bank_of_england(title, rates, years=np.arange(1, 21) / 2):  # noqa: B008
    body = table(rates, "{}", years).rename_axis("years:").to_csv(date_format="%d %b %y")
    return f",UK {title} curve\nMaturity\n{body}"


def long_file(column, rates, scale=100):
    rows = table(rates, "{:.1f}", scale=scale).reset_index()
    return rows.melt("Date", var_name="tenor", value_name=column).to_csv(index=False)


EXACT, BOOTSTRAPPED, INTEGRATED = 1e-12, 1e-5, 5e-4
FORMS = {
    "Gürkaynak, Sack and Wright": (gurkaynak_sack_wright, EXACT),
    "H.15": (h15, BOOTSTRAPPED),
    "FRED's yields": (table(pars, "DGS{}").assign(DFII10=1.5, T10YIE=2.3).to_csv, BOOTSTRAPPED),
    "FRED's forward rates": (table(forwards, "THREEFF{}").to_csv, INTEGRATED),
    "the Treasury's feed": (table(pars, "BC_{}YEAR").assign(BC_30YEARDISPLAY=0).to_csv, 1e-5),
    "all the ECB's": (lambda: ecb("IF", "PY", "SR"), EXACT),
    "the ECB's par yields": (lambda: ecb("PY"), BOOTSTRAPPED),
    "the ECB's forward rates": (lambda: ecb("IF"), INTEGRATED),
    "a spot curve": (lambda: bank_of_england("nominal spot", zeros), EXACT),
    "a forward curve": (lambda: bank_of_england("instantaneous nominal forward", forwards), 1e-4),
    "the Bank of Canada's": (table(zeros, "ZC{}00YR", scale=1).to_csv, EXACT),
    "discount factors": (table(discounts, "DF {}Y", scale=1).to_csv, EXACT),
    "a discount curve": (lambda: "Discount curve\n" + table(discounts).to_csv(), EXACT),
    "long, of zero rates": (lambda: long_file("zero_rate", zeros), EXACT),
    "long, of factors": (lambda: long_file("discount_factor", discounts, 1), EXACT),
    "two kinds": (table(pars, "{}Y par").join(table(zeros, "{}Y zero")).to_csv, EXACT),
    "annual compounding": (
        lambda: "Zero rates (annually compounded)\n" + table(lambda x: np.expm1(zeros(x))).to_csv(),
        EXACT,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_zero_rates(form):
    text, tolerance = FORMS[form]
    assert_is_the_curve(read(text()), tolerance)


def test_the_key_picks_among_a_files_kinds():
    curve = read(gurkaynak_sack_wright(), kind="par")
    assert_is_the_curve(curve, BOOTSTRAPPED)
    assert "read as par yields" in curve.notes[-1]


def test_the_bank_of_englands_workbook():
    months, halves = np.arange(1, 61) / 12, np.arange(1, 21) / 2
    sheets = {
        "1. fwds, short end": ("instantaneous nominal forward", forwards, months),
        "2. fwd curve": ("instantaneous nominal forward", forwards, halves),
        "3. spot, short end": ("nominal spot", zeros, months),
        "4. spot curve": ("nominal spot", zeros, halves),
    }
    book = openpyxl.Workbook()
    book.active.title = "info"
    book.active["A1"] = "Bank of England UK yield curve data"
    for name, (title, rates, years) in sheets.items():
        rows = [[None, f"UK {title} curve"], [], ["Maturity"], ["years:", *years], ["Refresh"]]
        rows += [[day, *x] for day, x in zip(DAYS, 100 * rates(years), strict=True)]
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("glc.xlsx")
    curve = read(None, "glc.xlsx")
    assert_is_the_curve(curve)
    assert curve.quotes.shape[1] == 25
    np.testing.assert_allclose(curve.quotes[["curve:X:3M"]], zeros(np.array([0.25])))


@pytest.mark.parametrize("name", ["BC_1_5MONTH", "1.5 Month", "1,5 Mo", "X1.5.Month", "1_5_month"])
def test_a_month_and_a_half(name):
    assert read(table(pars).assign(**{name: 3.0}).to_csv()).quotes.columns[0] == "curve:X:46D"


SPARSE = np.array([5, 7, 10, 20, 30])
NOT_NOMINAL = {
    "FRED's": (table(pars, "DFII{}").to_csv, "curve.csv", "real yields"),
    "H.15": (lambda: h15(nominal=False), "curve.csv", "real yields"),
    "the Fed's curve": (lambda: gurkaynak_sack_wright("TIPS"), "curve.csv", "real yields"),
    "the Treasury's file": (table(pars, "{} YR", SPARSE).to_csv, "curve.csv", "real yields"),
    "the Treasury's feed": (table(pars, "TC_{}YEAR").to_csv, "curve.csv", "real yields"),
    "a file's name": (table(pars).to_csv, "tips_par.csv", "real yields"),
    "a title": (lambda: bank_of_england("implied real spot", zeros), "curve.csv", "real yields"),
    "inflation": (lambda: bank_of_england("implied inflation spot", zeros), "a.csv", "inflation"),
    "breakevens": (table(pars, "T{}YIE").to_csv, "curve.csv", "inflation"),
    "bills": (table(pars, "{} WEEKS BANK DISCOUNT").to_csv, "curve.csv", "rates on a discount"),
}


@pytest.mark.parametrize("kind", [None, "zero"])
@pytest.mark.parametrize("form", NOT_NOMINAL)
def test_what_is_no_nominal_curve_stops(form, kind):
    text, name, what = NOT_NOMINAL[form]
    with pytest.raises(InputError, match=f"holds {what}.*nominal yields, so give those"):
        read(text(), name, kind)


def test_a_real_curve_may_stand_beside_another_under_a_name_that_says_so():
    table(pars, "DFII{}").to_csv("real.csv")
    table(pars).to_csv("nominal.csv")
    with pytest.raises(InputError, match="holds real yields"):
        read_history(DataConfig(curves={"TIPS": "real.csv"}), factors=True)
    both = DataConfig(curves={"USD": "nominal.csv", "TIPS": "real.csv"})
    assert "curve:TIPS:10Y" in read_history(both, factors=True).levels


@pytest.mark.parametrize(
    "name", ["brazilian real.csv", "real-time yields.csv", "discount.csv", "Montreal.csv"]
)
def test_harmless_words_change_nothing(name):
    assert_is_the_curve(read(table(pars).to_csv(), name), BOOTSTRAPPED)


@pytest.mark.parametrize(
    ("text", "name", "kind", "tolerance"),
    [
        (table(forwards).to_csv, "fwdcurve.csv", "forward", INTEGRATED),
        (table(discounts, scale=1).to_csv, "curve.csv", "discount", EXACT),
        (table(discounts).to_csv, "curve.csv", "discount", EXACT),
        (lambda: "Par yields and spot rates\n" + table(zeros).to_csv(), "a.csv", "zero", EXACT),
    ],
)
def test_a_doubtful_kind_stops_until_the_key_says(text, name, kind, tolerance):
    with pytest.raises(InputError, match=rf"et data\.curves\.X\.kind to {kind}"):
        read(text(), name)
    assert_is_the_curve(read(text(), name, kind), tolerance)


def test_a_key_that_contradicts_the_publishers_code():
    with pytest.raises(InputError, match=r"kind is zero, but .* holds instantaneous forward"):
        read(ecb("IF"), kind="zero")
    assert "holds par yields" in read(ecb("PY"), kind="zero").warnings[0]


def test_numbers_are_months_only_where_the_file_says_so():
    months = table(zeros).set_axis(12 * YEARS, axis=1).assign(**{"6": 2.6})
    assert_is_the_curve(read(months.rename_axis("months:").to_csv(), kind="zero"))
    with pytest.raises(InputError, match="may be days, months or years"):
        read(months.to_csv())


def test_forward_rates_far_apart_warn():
    (warning,) = read(table(forwards, "IF_{}Y", np.array([1, 5, 10])).to_csv()).warnings
    assert "up to 5 years apart" in warning
