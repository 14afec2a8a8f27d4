"""A credit spread over a yield curve, such as spread:HY."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.riskfactors.change import Change
from raysim.riskfactors.dynamics import Dynamics, LongRun
from raysim.riskfactors.factor import FactorKind, FactorTable, RiskClass
from raysim.riskfactors.files.rate_spikes import spike_warnings
from raysim.riskfactors.files.rate_units import as_fractions
from raysim.riskfactors.files.side_files import ReadContext
from raysim.riskfactors.units import Unit


class Spread(FactorKind):
    prefix = "spread"
    key = "spreads"
    change = Change.ABSOLUTE
    shock_unit = Unit.BASIS_POINTS
    risk_class = RiskClass.CREDIT
    dynamics = Dynamics(
        autocorrelated=True,
        widens_in_falls=True,
        long_run=LongRun(reversion=0.002, floor=0.0, ceiling=0.4, convexity=0.8, trend=0.2),
    )

    def read(self, source: Mapping[str, Any], context: ReadContext) -> list[FactorTable]:
        """Read a column for each spread from `path`, in `units` if those are given."""
        key, file = f"data.{self.key}", context.table(source["path"], of_rates=True)
        by_name = {
            name: as_fractions(file.values[[name]].dropna(), source.get("units"), file.name, key)
            for name in file.values.dropna(axis=1, how="all")
        }
        if not by_name:
            raise InputError(f"{key}: {file.name} starts after the as-of date. Give earlier ones.")
        spreads = pd.concat([x for x, _ in by_name.values()], axis=1, sort=True)
        units = join_names(dict.fromkeys(x for _, x in by_name.values()))
        note = Remark.note(
            "spread-units", f"{file.name} is read as spreads in {units}; {key} takes `units`.", key
        )
        factors = [self.factor(name) for name in spreads.columns]
        table = FactorTable.of(file.name, factors, spreads, (*file.notes, note))
        return [replace(table, warnings=(*file.warnings, *spike_warnings(table.states, file.name)))]


SPREAD = Spread()
