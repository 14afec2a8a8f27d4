"""Value many options from a few tables, so that a thousand strikes cost as much as one.

On one day, a book's options that follow one mix of volatilities are a smooth function of two
numbers. It is tabulated over the range that paths reach. This module lays the tables out, and
`numerics.option_grids` fills and reads them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, read_only
from raysim.instruments.numerics import option_grids, option_values
from raysim.instruments.numerics.exercise_boundary import solve_boundaries
from raysim.instruments.numerics.option_grids import EXTRA, GROUP, REACH, TABLE, Grids, Workspace
from raysim.instruments.numerics.option_values import CONTRACT, EARLY, Contracts
from raysim.instruments.numerics.point_rows import FACTOR_COUNT, MOST_EXTRAS
from raysim.instruments.numerics.smile import LARGEST_SHIFT
from raysim.instruments.types.option.payoffs import Payoffs
from raysim.instruments.types.option.pricer import Options
from raysim.instruments.types.option.surface_tables import ResidualGains, extra_coordinates
from raysim.scenarios.factor_paths import KEYS, Cells, FactorPaths
from raysim.scenarios.market import DAYS_A_YEAR

_WIDTH = 10.0  # standard deviations; an axis then reaches about 13 of them
_SPOT_STEP, _VOL_STEP = 0.16, 0.07  # at the centre: in the narrowest option's σ√τ, and in ln σ
_FEWEST_SPOT_CELLS, _FEWEST_VOL_CELLS, _MOST_CELLS = 20, 10, 1024  # even a line needs that many
# On a surface the slopes limit the accuracy, so the cells can be wider, and the volatility's range
# narrower.
_SURFACE_FINENESS, _SURFACE_VOL_WIDTH, _SURFACE_VOL_STEP = 0.75, 7.0, 0.12
_LARGEST_SLIDE = 1.0  # in ln σ: about how far the skew can move an option's volatility
_SMALLEST_SPREAD = 1e-4
# With so few options on an underlying, each that may be exercised early has tables of its own,
# from which its contributions are read. More would take too much memory, and are priced.
_FEW_OPTIONS = 8
_EARLY_WORK = 6  # the time of pricing such an option, where a European one takes 1


@dataclass(frozen=True, eq=False)
class OptionTables:
    """The P&L of some options in one currency, on any paths of the days that a pilot has."""

    contracts: Contracts
    grids: Grids
    payoffs: Payoffs
    days: int
    residuals: ResidualGains | None = None

    @classmethod
    def of(
        cls, holdings: Sequence[tuple[Options, Floats]], pilot: FactorPaths, fineness: float
    ) -> "OptionTables":
        """Tabulate the books' P&L over the moves in `pilot`, a trial sample of paths."""
        grids = _joined([_layout(*x, pilot, fineness) for x in holdings], holdings)
        contracts = _contracts([options for options, _ in holdings], grids)
        grids = grids._replace(groups=grids.groups[np.argsort(grids.groups["day"], kind="stable")])
        option_grids.fill_tables(*_arguments(grids, contracts), grids.nodes)
        residuals = ResidualGains.of(holdings, pilot.elapsed) if fineness else None
        return cls(contracts, grids, Payoffs.of(holdings, pilot), len(pilot.elapsed) - 1, residuals)

    @property
    def work(self) -> float:
        if not self.grids.groups["spot"]["cells"].all():
            return self.position_work
        return np.count_nonzero(self.grids.tables["holder_count"]) / self.days

    @property
    def position_work(self) -> float:
        grids = self.grids
        is_early = self.contracts.terms["formula"][grids.members] == EARLY
        with_tables = np.count_nonzero(grids.tables["option"] >= 0)
        priced_early = max(int(np.count_nonzero(is_early) - with_tables), 0)
        return (len(grids.members) + (_EARLY_WORK - 1) * priced_early) / self.days

    def add_gains(self, paths: FactorPaths, out: Floats) -> None:
        moves = np.ascontiguousarray(paths.moves, dtype=f32)
        arguments = _arguments(self.grids, self.contracts)
        gains = np.zeros_like(out) if self.residuals else out
        option_grids.add_book_gains(*arguments, moves.reshape(len(moves), -1), gains)
        self.payoffs.add_gains(moves, gains)
        if self.residuals:
            self.residuals.add_to(gains, paths)
            out += gains

    def position_gains(self, paths: FactorPaths, cells: Cells, moves: Floats32) -> Floats32:
        arguments = _arguments(self.grids, self.contracts)
        out = np.empty((len(self.contracts.terms), len(cells.paths)), dtype=f32)
        out[self.contracts.terms["life"] <= 0] = 0  # Each other is in a group, or has a payoff.
        option_grids.set_option_gains(*arguments, np.ascontiguousarray(moves), cells.starts, out)
        self.payoffs.set_position_gains(np.ascontiguousarray(paths.moves, dtype=f32), cells, out)
        return out


class _Holdings(NamedTuple):
    """Some quantities of one pricer's options, and the books that hold multiples of them."""

    units: Floats  # (options, books): the multiples of single options, if those have tables
    quantities: Floats  # (holdings, options)
    holders: list[list[int]]  # by holding

    @classmethod
    def of(cls, options: Options, quantities: Floats) -> "_Holdings":
        """Choose between a table for each option and one for each distinct row of quantities."""
        alike: dict[bytes, list[int]] = {}
        for book in np.flatnonzero(quantities.any(axis=1)).tolist():
            alike.setdefault(quantities[book].tobytes(), []).append(book)
        count, holders = quantities.shape[1], list(alike.values())
        if count <= len(holders):
            return cls(quantities.T, quantities[:0], [])
        has_units = count <= _FEW_OPTIONS and options.may_exercise_early.any()
        units = np.zeros((count if has_units else 0, 0))
        return cls(units, quantities[[books[0] for books in holders]], holders)


def _layout(options: Options, quantities: Floats, pilot: FactorPaths, fineness: float) -> Grids:
    """Return the groups and the empty tables of one pricer, with indices that count from 0."""
    groups, members, vol_scales = _groups(options, pilot, fineness)
    units, rows, holders = _Holdings.of(options, quantities)
    # A table's holding is an option, or else a row of quantities, which follow the options.
    count, starts = len(units), groups["first_member"]
    unit_tables = members if count else members[:0]
    of_units = np.repeat(np.arange(len(groups)), groups["member_count"])[: len(unit_tables)]
    by_group: list[NDArray] = [
        (np.add.reduceat(x[:, members], starts, axis=1) if len(members) else x[:, :0])
        for x in (rows > 0, rows < 0, rows * options.today)
    ]
    row, group = np.nonzero(by_group[0] + by_group[1])
    is_bought, is_sold, today = (x[row, group] for x in by_group)
    group, holding = np.append(of_units, group), np.append(unit_tables, count + row)

    option, book = np.nonzero(units)
    holder_counts = np.append(np.bincount(option, minlength=count), [len(x) for x in holders])
    tables = np.zeros(len(group), TABLE)
    tables["option"] = np.where(holding < count, holding, -1)
    tables["quantities_at"] = (holding - count) * rows.shape[1]
    tables["holder_count"] = holder_counts[holding]
    tables["first_holder"] = (np.cumsum(holder_counts) - holder_counts)[holding]
    # What is bought cannot lose more than it cost, whatever the interpolation makes of it.
    tables["low"] = np.append(-options.today[unit_tables], np.where(is_sold, -np.inf, -today))
    tables["high"] = np.append(unit_tables + np.inf, np.where(is_bought, np.inf, -today))
    groups["table_count"] = np.bincount(group, minlength=len(groups))
    books = np.concatenate([book, *holders])
    surface, extras = np.zeros((FACTOR_COUNT, 2 + MOST_EXTRAS), f32), np.zeros((0, 0), EXTRA)
    if (placed := options.on_surface) and len(groups):
        surface, extras = extra_coordinates(options, pilot, groups["day"])
        groups["extra_count"] = extras.shape[1]
        groups["first_extra"] = extras.shape[1] * np.arange(len(groups))
        if placed.residual_risk:
            groups["key_row"] = pilot.rows[KEYS]
            groups["noise_growth"] = placed.residual_risk.growth(groups["day"])
    return Grids(
        groups,
        members,
        vol_scales,
        tables[np.argsort(group, kind="stable")],
        rows.ravel(),
        books,
        np.append(units[option, book], np.ones(len(books) - len(book))),
        np.zeros(0, f32),
        extras.ravel(),
        surface[None],
    )


def _groups(
    options: Options, pilot: FactorPaths, fineness: float
) -> tuple[NDArray, NDArray, NDArray]:
    """Return a pricer's groups on all days, their members, and the members' volatility scales."""
    lives = options.terms.days_to_expiry
    by_life = np.argsort(lives, kind="stable")
    day, member = np.nonzero(lives[by_life] > pilot.elapsed[1:, None])
    day, members = day + 1, by_life[member]
    left = lives[members] - pilot.elapsed[day]
    places, scales = options.volatility_responses(left)
    starts = np.flatnonzero(np.diff(day, prepend=0) | (np.diff(places, prepend=-1) != 0))
    groups = np.zeros(len(starts), GROUP)
    if not len(starts):
        return groups, members, scales
    day, places = day[starts], places[starts]
    first, second = np.floor(places).astype(int), np.ceil(places).astype(int)
    share = places - first
    spot_row = pilot.rows[options.spot.series]
    vol_rows = np.array([pilot.rows[x] for x in options.tabulated_series])
    groups["day"], groups["elapsed"] = day, pilot.elapsed[day] / DAYS_A_YEAR
    groups["spot_row"], groups["second_vol_share"] = spot_row, share
    groups["first_vol_row"], groups["second_vol_row"] = vol_rows[first], vol_rows[second]
    groups["first_member"] = starts
    groups["member_count"] = np.diff(starts, append=len(members))

    moves = pilot.moves[[*vol_rows, spot_row]].transpose(1, 0, 2)
    means = moves.mean(axis=2)
    moves -= means[..., None]
    covariances = moves @ moves.transpose(0, 2, 1) / pilot.count
    vol_variances = (
        (1 - share) ** 2 * covariances[day, first, first]
        + 2 * share * (1 - share) * covariances[day, first, second]
        + share**2 * covariances[day, second, second]
    )
    vol_means = (1 - share) * means[day, first] + share * means[day, second]
    deviations = options.terms.vols[members] * np.sqrt(left / DAYS_A_YEAR)
    spot_steps = _SPOT_STEP * np.minimum.reduceat(deviations, starts)
    vol_width, vol_step = _WIDTH, _VOL_STEP
    if options.surface:
        vol_width, vol_step = _SURFACE_VOL_WIDTH, _SURFACE_VOL_STEP
        fineness *= _SURFACE_FINENESS
    vol_steps = vol_step / np.maximum(np.maximum.reduceat(scales, starts), 1e-6)
    of_spot = means[day, -1], covariances[day, -1, -1], spot_steps
    for axis, centres, variances, steps, width, fewest in (
        (groups["spot"], *of_spot, _WIDTH, _FEWEST_SPOT_CELLS),
        (groups["vol"], vol_means, vol_variances, vol_steps, vol_width, _FEWEST_VOL_CELLS),
    ):
        widths = width * np.sqrt(np.maximum(variances, _SMALLEST_SPREAD**2))
        cells = fineness * np.maximum(2 * REACH * widths / steps, fewest)
        axis["centre"], axis["width"] = centres, widths
        axis["cells"] = np.minimum(cells, _MOST_CELLS)
    return groups, members, scales


def _joined(parts: Sequence[Grids], holdings: Sequence[tuple[Options, Floats]]) -> Grids:
    """Join the pricers' layouts into one, and make room for the tables' nodes."""
    first_option = first_member = first_quantity = first_holder = first_extra = 0
    for index, (part, (options, _)) in enumerate(zip(parts, holdings, strict=True)):
        part.groups["surface"] = index
        part.groups["first_extra"] += first_extra
        first_extra += len(part.extras)
        part.groups["first_member"] += first_member
        part.members[:] += first_option
        part.tables["option"][part.tables["option"] >= 0] += first_option
        part.tables["quantities_at"] += first_quantity - first_option
        part.tables["first_holder"] += first_holder
        first_option += len(options.positions)
        first_member += len(part.members)
        first_quantity += len(part.quantities)
        first_holder += len(part.holders)
    # Naming each type spares NumPy from comparing the fields of every part.
    types: tuple[Any, ...] = GROUP, np.int32, f32, TABLE, float, np.int64, float, f32, EXTRA, f32
    grids = Grids._make(
        np.concatenate(arrays, dtype=kind, casting="unsafe")
        for arrays, kind in zip(zip(*parts, strict=True), types, strict=True)
    )
    groups, counts = grids.groups, grids.groups["table_count"]
    groups["first_table"] = np.cumsum(counts) - counts
    sizes = np.repeat(option_grids.table_sizes(groups), counts)
    grids.tables["first_node"] = np.cumsum(sizes) - sizes
    return grids._replace(nodes=np.empty(sizes.sum(), f32))


def _contracts(pricers: Sequence[Options], grids: Grids) -> Contracts:
    """Return the options' terms, with their boundaries at all volatilities that the grids have."""
    terms = np.concatenate([_terms(x) for x in pricers], dtype=CONTRACT)
    axes = np.repeat(grids.groups["vol"], grids.groups["member_count"])
    reach = np.zeros(len(terms))
    farthest = np.abs(axes["centre"]) + axes["width"] * REACH / np.sqrt(1 - REACH**2)
    np.maximum.at(reach, grids.members, (np.abs(grids.vol_scales) * farthest).astype(float))
    reach = np.where(terms["on_surface"], np.minimum(reach + _LARGEST_SLIDE, LARGEST_SHIFT), reach)
    is_early = (terms["formula"] == EARLY) & (terms["life"] > 0)
    early, is_call = terms[is_early], terms["sign"][is_early] > 0
    rates = np.where(is_call, (early["yield"], early["rate"]), (early["rate"], early["yield"]))
    log_vols = np.log(early["vol"])[:, None] + (reach[is_early, None] + 1e-4) * [-1, 1]
    windows = np.zeros((len(terms), 3), dtype=np.int64)
    coefficients, windows[is_early] = solve_boundaries(
        np.column_stack([early["life"], *rates]), log_vols
    )
    return Contracts(terms, coefficients, windows)


def _terms(options: Options) -> NDArray:
    given, spot = options.terms, options.spot
    terms = np.zeros(len(options.positions), CONTRACT)
    if options.is_normal:
        terms["formula"] = option_values.NORMAL + given.american
        terms["unit"] = given.multipliers * spot.size
        terms["moneyness"] = (spot.level - given.strikes) / spot.size
    else:
        late = np.where(given.american, option_values.NEVER_EARLY, option_values.EUROPEAN)
        terms["formula"] = np.where(options.may_exercise_early, EARLY, late)
        terms["unit"] = given.multipliers * given.strikes
        terms["moneyness"] = spot.level / given.strikes
    terms["sign"], terms["life"] = given.signs, given.days_to_expiry / DAYS_A_YEAR
    terms["rate"], terms["yield"], terms["dividends"] = options.rates
    terms["vol"], terms["today"] = given.vols, options.today
    if placed := options.on_surface:
        terms["on_surface"], terms["rate_share"] = True, options.rate_shares
        terms["level_shift"], terms["surface_today"] = placed.level_shifts, placed.log_vols
        if placed.residuals:
            terms["labels"], terms["weights"] = placed.residuals
    return terms


def _arguments(grids: Grids, contracts: Contracts) -> tuple[Grids, Contracts, Workspace]:
    """Return the first arguments of the compiled functions, with scratch arrays for one call."""
    return Grids(*map(read_only, grids)), Contracts(*map(read_only, contracts)), Workspace.of(grids)
