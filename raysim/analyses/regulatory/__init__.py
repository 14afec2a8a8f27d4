"""What the rules for funds and banks require, on one date."""

HELP = "Test funds against UCITS, AIFMD, Rule 18f-4 and Basel."
EXAMPLE = "raysim.yaml --set regulatory.rules=ucits"
