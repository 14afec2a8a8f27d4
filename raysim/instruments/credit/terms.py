"""The terms that say whose credit an instrument bears, and how their cells are read."""

import re

import numpy as np

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names
from raysim.credit.ratings import DEFAULTED, SPELLINGS, grade_of
from raysim.credit.recovery import SENIORITIES, seniority_of
from raysim.instruments.cells import TermCells
from raysim.instruments.credit.names import OWN_CURRENCY, borrower_kind, told_issuer
from raysim.instruments.terms import Unit, derived, detail

_GOVERNMENT = re.compile(r"government|govt|tsy|ust", re.I)  # as funds rate such bonds


def _read_ratings(cells: TermCells, rows: Bools) -> None:
    grades = map_distinct(cells.rows["rating"].where(rows, ""), grade_of)
    is_unknown = np.array([x is None for x in grades])
    cells.refuse_cell(is_unknown, "rating", f"Write {SPELLINGS}, or leave it empty")
    cells.terms["rating"] = np.where(is_unknown, "", grades)


def _read_seniorities(cells: TermCells, rows: Bools) -> None:
    texts = cells.rows["seniority"].where(rows, "")
    seniorities = map_distinct(texts, lambda x: seniority_of(x) or "")
    remedy = f"Write one of {join_names(SENIORITIES)}, or leave it empty"
    cells.refuse_cell((texts != "") & (seniorities == ""), "seniority", remedy)
    cells.terms["seniority"] = seniorities


def _read_recoveries(cells: TermCells, rows: Bools) -> None:
    recoveries = cells.fractions("recovery", rows, 1.0, "40% or 0.4")
    is_impossible = (recoveries < 0) | (recoveries >= 1)
    cells.refuse_cell(
        is_impossible, "recovery", "Write a share of the face amount, from 0 to below 1"
    )
    cells.terms["recovery"] = recoveries


def is_rated_in_default(cells: TermCells) -> Bools:
    return map_distinct(cells.rows["rating"], lambda x: grade_of(x) == DEFAULTED, bool)


def tell_issuers(cells: TermCells, rows: Bools) -> None:
    """Fill in what the rows' codes and descriptions say of their borrowers."""
    terms, texts = cells.terms, cells.rows[["asset", "name", "identifier"]][rows].to_numpy()
    coupons = terms["coupon"][rows].fillna(0)
    terms.loc[rows, "told_issuer"] = [
        told_issuer(*x, y) for x, y in zip(texts, coupons, strict=True)
    ]
    others = cells.rows[["issuer", "type_text", "rating", "group"]][rows].to_numpy()
    terms.loc[rows, "borrower"] = [
        OWN_CURRENCY if _GOVERNMENT.fullmatch(rating) else borrower_kind((*x, issuer), kind, sector)
        for x, (issuer, kind, rating, sector) in zip(texts, others, strict=True)
    ]


CREDIT_TERMS = (
    detail(
        "issuer",
        Unit.TEXT,
        "name of issuer, issuer name, obligor, borrower, reference entity, emittent",
        "The borrower. By default it is told from the description or the CUSIP",
        is_descriptive=True,
    ),
    detail(
        "rating",
        Unit.TEXT,
        """credit rating, composite rating, bb composite, bond rating, issuer rating, rtg,
        s&p rating, sp rating, rating s&p, moody's, moody's rating, moodys rating, moody rating,
        fitch, fitch rating, implied rating""",
        "In any agency's spelling. By default it is told from the spread",
        is_descriptive=True,
        read=_read_ratings,
    ),
    detail(
        "seniority",
        Unit.TEXT,
        "payment rank, debt rank, debt seniority",
        "From `senior secured` to `junior subordinated`. By default `senior unsecured`",
        is_descriptive=True,
        read=_read_seniorities,
    ),
    detail(
        "recovery",
        Unit.FRACTION,
        "recovery rate, assumed recovery, cds recovery",
        "The share of the face amount that a default leaves. By default it is random",
        is_descriptive=True,
        read=_read_recoveries,
    ),
    derived("told_issuer", Unit.TEXT),
    derived("borrower", Unit.TEXT),  # as `borrower_kind` gives it
    derived("issuer_stock", Unit.TEXT),  # the column of the issuer's share price
)
