"""The tables that several analyses return."""

from raysim.analyses.schema import Table, units

LIMITS = Table(
    "limits",
    "Each figure that has a limit, and how much of the limit it uses.",
    units(
        confidence="confidence",
        fraction="value limit used",
        small_fraction="stderr",
        money="money max_money",
    ),
    needs="It needs limits.",
    in_json=True,
)
COMPOSITION = Table(
    "composition",
    "Each book's long, short, gross and net exposure and its beta: in all, by group and by name.",
    units(
        fraction="long short gross net",
        decimal="beta",
        money="long_money short_money gross_money net_money",
    ),
    in_json=True,
)
WHAT_IF = Table(
    "what_if",
    "The what-if trades as they were read, by book and asset.",
    units(quantity="quantity", fraction="value exposure", money="money"),
    needs="It needs trades.",
    in_json=True,
)
EXCEPTIONS = Table(
    "exceptions",
    "The rows of the portfolio that were proxied or skipped, and why. Where the book has no "
    "capital, `value` is a fraction.",
    units(money="value"),
    needs="No row was proxied or skipped.",
)
