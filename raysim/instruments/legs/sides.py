"""Read the words that say whether a swap pays or receives the fixed rate."""

import re

_SWAP_SIDE = re.compile(
    r"(?:(?P<pays>p|pays?|payer|paying)|r|rec|recv|rcv|receives?|receiver|receiving)"
    r"(?:[ _-]?(?:fix|fixed|(?P<floats>float|floating|flt)))?",
    re.I,
)


def swap_side(text: str) -> float:
    """Return 1 for words such as "Receive" or "Pay float", −1 for "Pay", and NaN for others."""
    if not (match := _SWAP_SIDE.fullmatch(text)):
        return float("nan")
    return -1.0 if bool(match["pays"]) != bool(match["floats"]) else 1.0
