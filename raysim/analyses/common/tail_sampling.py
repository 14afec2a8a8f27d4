"""Simulate only the assets that are held and, under `sampling: tail`, mostly the bad paths."""

from dataclasses import dataclass, replace

import numpy as np

from raysim.config import Config
from raysim.core.arrays import Bools, Ints
from raysim.core.remarks import Remark
from raysim.inputs.result import AnalysisResult
from raysim.risk.attribution import MarginalRisks
from raysim.risk.thinning_plan import FEWEST_PATHS, planned_thinning
from raysim.simulation.thinning import MarketScores, Thinning
from raysim.valuation.pnl import SimulatedPaths

NOT_THINNED = "simulation.sampling is not used to thin paths"
_LONG_RUN = 5e9  # asset-days: some ten seconds of one core
_WORTH_SAYING = 3.0


@dataclass(frozen=True, eq=False)
class Sampler:
    """The assets and the paths that are simulated for some books."""

    source: SimulatedPaths
    rows: Ints  # of the books' holdings, those that the source has
    thinning: Thinning | None = None
    was_repeated: bool = False  # with lighter weights, since a few heavy paths decided an ES

    @classmethod
    def of(cls, whole: SimulatedPaths, is_held: Bools, config: Config) -> "Sampler":
        """Choose which assets and paths to simulate, given which positions each book holds."""
        is_plain, width = config.simulation.sampling == "plain", whole.rows
        if is_plain and not whole.scenarios.is_keyed:
            return cls(whole, np.arange(is_held.shape[1]))
        # The kernel needs a row, even for a book of cash.
        wanted = np.flatnonzero(is_held[:, :width].any(axis=0))
        source, rows = whole.only(wanted if len(wanted) else np.zeros(1, dtype=np.int64))
        rows = np.append(rows, np.arange(width, is_held.shape[1]))
        if is_plain:
            return cls(source, rows)
        scores = MarketScores.of(whole.scenarios, whole.horizons)
        paths, tolerance = config.simulation.paths, config.simulation.tolerance
        thinning = planned_thinning(source, scores, config.risk.confidence, paths, tolerance)
        return cls(source, rows, thinning)

    def after_run(self, thinning: Thinning | None) -> "Sampler":
        """Return the sampler with the tail-sampling plan that the run used in the end.

        It differs from the first plan if the run had to be repeated.
        """
        return replace(self, thinning=thinning, was_repeated=thinning is not self.thinning)

    def for_all_rows(self, marginals: MarginalRisks, whole: SimulatedPaths) -> MarginalRisks:
        """Reindex the marginal risks from the simulated subset of assets to the full list."""
        positions = marginals.positions._replace(
            rows=self.rows[marginals.positions.rows], assets=whole.scenarios.assets
        )
        return replace(marginals, positions=positions)


def sampling_remarks(
    sampler: Sampler, is_held: Bools, config: Config, paths: int
) -> AnalysisResult:
    """Say what tail sampling did, or for a long run without it how much it would save."""
    if config.simulation.sampling == "plain":
        return _advice(sampler.source, is_held[:, sampler.rows], config, paths)
    if not sampler.was_repeated:
        return thinning_remarks(sampler.thinning, config.simulation.paths)
    if sampler.thinning is None:
        return kept_every_path("a few heavily weighted paths decided an ES when it was tried")
    text = (
        "A few heavily weighted paths decided an ES, so tail sampling was repeated with weights "
        f"of at most {sampler.thinning.heaviest}."
    )
    repeated = AnalysisResult(notes=[Remark.note("tail-sampling-repeated", text)])
    return repeated | thinning_remarks(sampler.thinning, config.simulation.paths)


def thinning_remarks(thinning: Thinning | None, candidates: int) -> AnalysisResult:
    """Say what share of the candidate paths tail sampling kept, or why it kept them all."""
    if candidates < FEWEST_PATHS:
        return kept_every_path(f"it needs {FEWEST_PATHS:,} paths or more")
    if thinning is None:
        return kept_every_path(
            "thinning by the market's path would not save time on these books, or would hide "
            "losses that the market does not drive"
        )
    text = (
        f"Tail sampling simulated about {thinning.share:.1%} of the paths in full. Means and "
        "volatilities are less precise than from all."
    )
    note = Remark.note("tail-sampling", text)
    return AnalysisResult(facts={"kept_share": thinning.share}, notes=[note])


def kept_every_path(reason: str) -> AnalysisResult:
    return AnalysisResult(notes=[Remark.note("not-thinned", f"{NOT_THINNED}, since {reason}.")])


def _advice(source: SimulatedPaths, is_held: Bools, config: Config, paths: int) -> AnalysisResult:
    if paths * source.path_work < _LONG_RUN:
        return AnalysisResult()
    tail = Sampler.of(source, is_held, config.changed(simulation={"sampling": "tail"}))
    gain = source.path_work / tail.source.path_work * (tail.thinning.gain if tail.thinning else 1)
    text = (
        f"With simulation.sampling: tail, ES and CDaR would be as precise in about 1/{gain:.0f} of "
        "the time."
    )
    note = Remark.note("tail-sampling-advice", text)
    return AnalysisResult(notes=[note] if gain >= _WORTH_SAYING else [])
