"""The P&L of options that expire within the paths, which is piecewise linear in the spot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Floats, Floats32, Ints, read_only
from raysim.core.compilation import compiled
from raysim.instruments.types.option.pricer import Options
from raysim.scenarios.factor_paths import Cells, FactorPaths


@dataclass(frozen=True, eq=False)
class Payoffs:
    """The payoffs of expiring options, both one by one and summed into a line for each book."""

    options: Ints  # by option: its place among all options, its last day, and its spot's row
    terms: Floats  # by option: the slope and the threshold of its payoff, and its value today
    lines: Ints  # by line: the day, the spot's row, the book, and where its pieces begin and end
    pieces: Floats  # each one's upper end, intercept and slope

    @classmethod
    def of(cls, holdings: Sequence[tuple[Options, Floats]], pilot: FactorPaths) -> "Payoffs":
        expiring, terms = [np.zeros((0, 3), dtype=np.int64)], [np.zeros((0, 3))]
        lines, pieces, first_option, first = [], [np.zeros((0, 3))], 0, 0
        for options, quantities in holdings:
            days = np.searchsorted(pilot.elapsed, options.terms.days_to_expiry)
            row = pilot.rows[options.spot.series]
            for day in sorted(set(days[(days > 0) & (days < len(pilot.elapsed))].tolist())):
                chosen = np.flatnonzero(days == day)
                of_day = np.column_stack([*options.payoff_terms(chosen), options.today[chosen]])
                order = np.argsort(of_day[:, 1], kind="stable")
                chosen, of_day = chosen[order], of_day[order]
                expiring.append(
                    np.column_stack(np.broadcast_arrays(first_option + chosen, day, row))
                )
                terms.append(of_day)
                for book in np.flatnonzero(quantities[:, chosen].any(axis=1)).tolist():
                    pieces.append(_pieces(quantities[book, chosen], *of_day.T))
                    lines.append([day, row, book, first, first := first + len(pieces[-1])])
            first_option += len(days)
        return cls(
            np.vstack(expiring),
            np.vstack(terms),
            np.array(lines, dtype=np.int64).reshape(-1, 5),
            np.vstack(pieces),
        )

    def add_gains(self, moves: Floats32, out: Floats) -> None:
        """Add the books' P&L to `out` (books, days + 1, paths), from each expiry on."""
        if len(self.lines):
            _add_lines(moves, read_only(self.lines), read_only(self.pieces), out)

    def set_position_gains(self, moves: Floats32, cells: Cells, out: Floats32) -> None:
        """Write one unit's P&L to `out` (options, cells), in the cells from each expiry on."""
        if len(self.options):
            options, terms = read_only(self.options), read_only(self.terms)
            _set_payoffs(moves, options, terms, cells.starts, cells.paths, out)


def _pieces(units: Floats, slopes: Floats, thresholds: Floats, today: Floats) -> Floats:
    """Return the pieces of the P&L of these units of options, whose thresholds are ascending."""
    lines = np.column_stack([-thresholds, np.ones(len(units))]) * (units * slopes)[:, None]
    # Left of every strike the puts pay. Each strike then ends a put or starts a call.
    steps = np.vstack([lines[slopes < 0].sum(axis=0), np.sign(slopes)[:, None] * lines])
    return np.column_stack(
        [np.append(thresholds, np.inf), steps.cumsum(axis=0) - [units @ today, 0]]
    )


@compiled()
def _add_lines(moves: Floats32, lines: Ints, pieces: Floats, out: Floats) -> None:
    gains = np.empty(moves.shape[2])
    for line in range(len(lines)):
        day, row, book, first, end = lines[line]
        for path in range(len(gains)):
            move, at, size = moves[row, day, path], first, end - first
            while size > 1:
                half = size // 2
                at += half * (move > pieces[at + half - 1, 0])
                size -= half
            gains[path] = pieces[at, 1] + pieces[at, 2] * move
        for later in range(day, out.shape[1]):
            total = out[book, later]
            for path in range(len(gains)):
                total[path] += gains[path]


@compiled()
def _set_payoffs(
    moves: Floats32, options: Ints, terms: Floats, starts: Ints, paths: Ints, out: Floats32
) -> None:
    for k in range(len(options)):
        option, day, row = options[k]
        slope, threshold, today = terms[k]
        spots, gains = moves[row, day], out[option]
        for cell in range(starts[day], len(paths)):
            gains[cell] = max(slope * (spots[paths[cell]] - threshold), 0.0) - today
