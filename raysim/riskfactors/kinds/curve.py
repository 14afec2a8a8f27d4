"""The continuous zero rates at the nodes of a nominal or a real curve, such as curve:USD:10Y."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from raysim.readers.dated_tables import Source, TableParts, read_parts
from raysim.readers.options import ReadOptions
from raysim.riskfactors.change import Change
from raysim.riskfactors.dynamics import Dynamics, LongRun
from raysim.riskfactors.factor import FactorKind, FactorTable, RiskClass
from raysim.riskfactors.files.curve_files import curve_table
from raysim.riskfactors.files.curve_names import names_real_curve
from raysim.riskfactors.files.rate_spikes import spike_warnings
from raysim.riskfactors.files.side_files import ReadContext, read_beside
from raysim.riskfactors.files.yield_curves import zero_curves
from raysim.riskfactors.tenor import Tenor
from raysim.riskfactors.units import Unit


class Curve(FactorKind):
    prefix = "curve"
    key = "curves"
    change = Change.ABSOLUTE
    shock_unit = Unit.BASIS_POINTS
    risk_class = RiskClass.RATES
    dynamics = Dynamics(
        autocorrelated=True,
        moves_as_curve=True,
        # No policy rate has been below Switzerland's and Denmark's −0.75%.
        long_run=LongRun(
            floor=-0.01,
            band=0.0125,
            least_room=0.006,
            trend={91: 0.7, 730: 0.6, 3650: 0.1},
            under_way=0.5,
        ),
    )
    has_tenors = True
    needs_prices = False

    def read(
        self, source: Mapping[str, Mapping[str, Any]], context: ReadContext
    ) -> list[FactorTable]:
        """Read each curve from its `path`, with its `kind` and `units` if those are given."""
        return [
            self._read_curve(name, keys, self._is_real(name, len(source)), context)
            for name, keys in source.items()
        ]

    def _is_real(self, name: str, curves: int) -> bool:
        # A curve that stands alone discounts every position, whatever its name, so it is nominal.
        return curves > 1 and names_real_curve(name)

    def node_time(self, tenor: Tenor) -> float:
        return tenor.years

    def _read_curve(
        self, name: str, keys: Mapping[str, Any], is_real: bool, context: ReadContext
    ) -> FactorTable:
        key = f"data.{self.key}.{name}"
        parts = read_beside(_read_with_captions, keys["path"], context.options, of_rates=True)
        curve = curve_table(parts, key, keys.get("kind"), is_real)
        zeros = zero_curves(key, curve, context.known(curve.table.values), keys.get("units"))
        nodes = tuple(self.factor(name, tenor) for tenor in zeros.tenors)
        rates, states = (
            x.set_axis([str(node) for node in nodes], axis=1)
            for x in (zeros.rates, zeros.continuous)
        )
        warnings = (*zeros.warnings, *spike_warnings(states, curve.table.name))
        return FactorTable(curve.table.name, nodes, rates, states, zeros.notes, warnings)


class RealCurve(Curve):
    """The real yields of inflation-linked bonds, which have no floor."""

    prefix = "real"
    key = "real_curves"
    dynamics = replace(Curve.dynamics, long_run=LongRun())

    def _is_real(self, name: str, curves: int) -> bool:
        return True


def _read_with_captions(path: Source, options: ReadOptions) -> TableParts:
    return read_parts(path, replace(options, captions=True))


CURVE, REAL_CURVE = Curve(), RealCurve()
