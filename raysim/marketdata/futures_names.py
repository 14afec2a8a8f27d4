"""Read the names that vendors give to futures: members of a chain, and single contracts.

A chain's member, such as CL1, is whichever contract is nearest to expiry, or second nearest, and
so on. It rolls. A contract, such as CLZ5, has one delivery month, and never rolls.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from raysim.core.market_names import is_index

MONTH_CODES = "FGHJKMNQUVXZ"

# These roots of the exchanges, Bloomberg and Reuters serve only to split a name that can be read
# in two ways: NG1 is the first of the chain NG, and not February's contract on N.
_ROOTS = frozenset(
    """
    ES MES NQ MNQ YM MYM RTY M2K EMD NKD NIY DM SP VX VXM UX FESX FDAX FDXM FSMI VG GX CF NK NH HI
    HSI MHI XU TP Z X ZT ZF ZN TN ZB UB ZQ SR1 SR3 SFR FF ED GE TU FV TY UXY US WN RX OE DU IK OAT
    JB CN YM XM FGBL FGBM FGBS FGBX ER G L CL MCL QM BZ CO LCO BRN B WTI NG MNG QG HH HO RB XB QS
    LGO TTF TFM JKM FN GC MGC SI SIL HG MHG PL PA CU ZC ZS ZW ZM ZL ZO ZR KE KW MW C S W O SM BO RR
    LE HE GF LC LH FC KC SB CC CT OJ LB CORN 6A 6B 6C 6E 6J 6M 6N 6S M6E M6A M6B EC JY BP SF AD CD
    NV DX BTC MBT ETH MET IF IH IC IM BRENT
    """.split()  # noqa: SIM905
)
_ROOT = r"(?P<root>[A-Z\d]*[A-Z][A-Z\d]*?)"
_RANK = r"(?P<rank>\d\d?)"
_VENUE = re.compile(r"^(?:CHRIS[/_])?(?:[A-Z_]+:|(?:CME|ICE|EUREX|LIFFE|CBOE|SGX|SHFE|MX)_)?[@/]?")
_SECTOR = re.compile(r"(?: (?:COMB|ELEC|PIT))? (COMDTY|INDEX|CURNCY)$")
_EXCHANGE = re.compile(r"(?:\.(?:NYM|CME|CBT|CMX|NYB|CBF|ICE)|:X[A-Z]{3}|\^\d)$")
_REUTERS = re.compile(r"(?P<root>[A-Z\d]*[A-Z][A-Z\d]*)(?:cm?|v)(?P<rank>\d\d?)")
# Each pattern comes with the rank that its vendor gives to the nearest contract.
_MARKED_MEMBERS = (
    (re.compile(rf"{_ROOT}(?:=F|#|\*0)"), 1),  # Yahoo, IQFeed and Barchart's lead month
    (re.compile(rf"{_ROOT}(?P<rank>\d)!"), 1),  # TradingView
    (re.compile(rf"{_ROOT}\.[CNV]\.{_RANK}"), 0),  # Databento
)
_SEPARATED_MEMBER = re.compile(rf"{_ROOT}[ ._*-]C?{_RANK}")
_PLAIN_MEMBER = re.compile(rf"(?P<root>.*[A-Z]){_RANK}")
_CONTRACT = re.compile(
    rf"(?P<root>[A-Z\d]{{1,5}}?) ?(?P<month>[{MONTH_CODES}])(?P<year>\d\d?|(?:19|20)\d\d)"
)


class ChainMember(NamedTuple):
    root: str  # in capitals
    rank: int  # 1 for the nearest contract


class ContractMonth(NamedTuple):
    root: str  # in capitals
    month: int  # 1 for January
    year_digits: str  # as written: "5", "25" or "2025"


def chain_member(name: str) -> ChainMember | None:
    """Parse a generic futures ticker into its root and rank (1 is the front month), or give None.

    It reads CL1, CL1 Comdty, CLc1, CL=F, CL1!, CL.1, CHRIS/CME_CL1 and so on. A name such as XYZ2,
    whose root is not known here, may also be a contract or a class of shares. It counts as a member
    only at rank 1, or in `chain_of`, which sees the other columns.
    """
    member, is_in_doubt = _member(name)
    return None if member and is_in_doubt and member.rank > 1 else member


def is_surely_member(name: str, columns: Iterable[str]) -> bool:
    """Return whether a name can only be a futures chain's member, unlike DB1 or US30.

    A vendor's mark shows that, or else a known root whose first two members are both columns.
    """
    member = chain_member(name)
    if member is None:
        return False
    if re.search(r"=F$|\d!$|^/|^CHRIS| COMDTY$", name.strip().upper()):
        return True
    if _REUTERS.fullmatch(name.strip()) or _SECTOR.search(name.strip().upper()):
        return member.root in _ROOTS
    is_known = len(member.root) > 1 and member.root in _ROOTS
    return is_known and chain_of(name, columns).keys() >= {1, 2}


def contract_month(name: str) -> ContractMonth | None:
    """Parse the root and month of CLZ5, CLZ25, CLZ2025, /CLZ5, CLZ5 Comdty or CLZ25.NYM."""
    text = _bare(name)
    parts = _CONTRACT.fullmatch(text)
    if not parts or parts["root"].isdigit() or is_index(name) or _REUTERS.fullmatch(name.strip()):
        return None
    root, year = parts["root"], parts["year"]
    could_be_rank = len(year) < 4 and int(year) > 0 and " " not in text
    if could_be_rank and root + parts["month"] in _ROOTS:
        return None
    if len(root) == 1 and root not in _ROOTS:
        return None
    return ContractMonth(root, MONTH_CODES.index(parts["month"]) + 1, year)


def chain_of(name: str, columns: Iterable[str]) -> dict[int, str]:
    """Return the columns of the futures chain that a name belongs to, by ascending rank.

    The result includes the name itself, and is empty if the name is not a member of a chain. Ranks
    may have gaps. Where two columns have one rank, the one that is spelt like the name is taken.
    """
    member, is_in_doubt = _member(name)
    if member is None:
        return {}
    chain = {}
    for column in sorted(columns, key=lambda x: _spelling(x) == _spelling(name)):
        if (other := _member(column)[0]) and other.root == member.root:
            chain[other.rank] = column
    chain[member.rank] = name
    if is_in_doubt and not chain.keys() >= set(range(1, member.rank)):
        return {}
    return dict(sorted(chain.items()))


def next_member_name(name: str) -> str:
    """Return the next generic futures ticker, such as CLc2 for CLc1, in the same vendor's style."""
    member = _member(name)[0]
    assert member is not None
    following = ChainMember(member.root, member.rank + 1)
    respelt = re.sub(r"\d+(?!.*\d)", lambda x: str(int(x[0]) + 1).zfill(len(x[0])), name)
    return respelt if _member(respelt)[0] == following else f"{following.root}{following.rank}"


@lru_cache(maxsize=2**14)
def _member(name: str) -> tuple[ChainMember | None, bool]:
    """Return the futures chain member that a name may stand for, and whether that is in doubt."""
    text = _bare(name)
    if is_index(name) or (text in _ROOTS - {"SR1", "SR3"} and not name.startswith("/")):
        return None, False
    if reuters := _REUTERS.fullmatch(name.strip()):
        return _ranked(reuters["root"], int(reuters["rank"])), False
    for pattern, nearest in _MARKED_MEMBERS:
        if parts := pattern.fullmatch(text):
            rank = int(parts.groupdict().get("rank", nearest)) - nearest + 1
            return _ranked(parts["root"], rank), False
    is_marked = text != " ".join(name.upper().split())
    # People number their own columns in this way too, as in Fund_1 and Fund_2.
    if (parts := _SEPARATED_MEMBER.fullmatch(text)) and (is_marked or parts["root"] in _ROOTS):
        return _ranked(parts["root"], int(parts["rank"])), False
    if root := _root_of_lead_month(name, text):
        return ChainMember(root, 1), False
    if text[:-1] in ("SR1", "SR3") and text[-1].isdigit():
        return _ranked(text[:-1], int(text[-1])), False
    if not (parts := _PLAIN_MEMBER.fullmatch(text)):
        return None, False
    contract = contract_month(name)
    if contract and contract.root in _ROOTS:
        return None, False
    is_known = is_marked or parts["root"] in _ROOTS
    is_in_doubt = bool(contract) or text in _ROOTS or not is_known
    return _ranked(parts["root"], int(parts["rank"])), is_in_doubt


def _root_of_lead_month(name: str, text: str) -> str | None:
    """Return the root of a front-month ticker, such as CL for /CL, CL.F, CL00 or CLA Comdty.

    Only known roots count, since the tickers of stocks look alike.
    """
    endings = r"\.F|00| ?A" if _SECTOR.search(name.strip().upper()) else r"\.F|00"
    root = re.sub(f"(?:{endings})$", "", text)
    return root if root in _ROOTS and (root != text or name.startswith("/")) else None


def _ranked(root: str, rank: int) -> ChainMember | None:
    return ChainMember(root, rank) if rank > 0 else None


def _bare(name: str) -> str:
    """Return a ticker in capitals, without its exchange or Bloomberg's market sector."""
    text = " ".join(name.upper().split())
    return _EXCHANGE.sub("", _SECTOR.sub("", _VENUE.sub("", text)))


def _spelling(name: str) -> str:
    return re.sub(r"\d+", "", name)
