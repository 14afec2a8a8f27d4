"""The formulas of funds' and banks' rules: exposure, capital and liquidation."""
