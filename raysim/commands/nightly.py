"""`raysim nightly`: one run folder per date, each going on from the one before."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from raysim.analyses.nightly.declaration import ANALYSIS
from raysim.analyses.node_tables import with_nodes_apart
from raysim.analyses.recorded_remarks import (
    RecordedRemark,
    add_remarks,
    is_news,
    mark_as_new,
    remarks_of,
)
from raysim.commands import revisions
from raysim.commands.context import CommandContext
from raysim.commands.night import Night, holdings_tables, positions_on
from raysim.commands.runner import Command
from raysim.commands.series import (
    caught_up_breaches,
    finished_dates,
    forget_page,
    read_nights,
    removed_dates,
    with_series_page,
)
from raysim.commands.series_lock import sole_job_on
from raysim.commands.track import try_tracking, with_current_link
from raysim.config import Config
from raysim.core.errors import InputError, join_names
from raysim.core.locations import Location, remove
from raysim.core.remarks import Remark
from raysim.engine.base import Engine
from raysim.inputs.books import refuse_greeks, with_derived_books
from raysim.inputs.histories import history_for
from raysim.inputs.one_date import Inputs, inputs_for_fit
from raysim.inputs.portfolio_files import firm_positions, positions_of
from raysim.marketdata.history import PriceHistory
from raysim.models.joint.saved.storage import read_model
from raysim.portfolio.books import Books
from raysim.reporting.breaches import CAUGHT_UP
from raysim.runs.checkpoint import store_of
from raysim.runs.folder import RUNS
from raysim.runs.run import Run, read_run


def run(config: Config, out: Location | None, context: CommandContext) -> Run:
    """Compute the nights that the series lacks, and return the run of the last date.

    That run also lists the limit breaches of the earlier nights that were computed on the way.
    """
    series = out or RUNS / ANALYSIS.name
    if config.model.load or "var" not in config.risk.measures or "es" not in config.risk.measures:
        raise InputError(
            "nightly keeps its own models and scores var and es: remove model.load, and keep both "
            "in risk.measures."
        )
    config = config.changed(risk={"horizons": tuple(sorted({1, *config.horizons}))})
    refuse_greeks(config.portfolio, ANALYSIS.name)
    if config.portfolio.instruments:
        raise InputError(
            "nightly cannot keep the pricers of portfolio.instruments for the next night."
        )
    with nullcontext() if context.dry_run else sole_job_on(series, context.reporter):
        positions = positions_of(config.portfolio.weights, config.portfolio)
        positions = firm_positions(positions, config.portfolio)
        history = history_for(config.model.family(), config.data)
        latest = inputs_for_fit(history, config, positions)
        latest.family.require_dynamics()
        return _Job(config, series, history, latest, context.nested()).run()


def latest_folder(series: Location) -> Location:
    return series / str(finished_dates(series)[-1])


@dataclass(frozen=True, eq=False)
class _Job:
    config: Config
    series: Location
    history: PriceHistory
    latest: Inputs  # These are the inputs as of the last date in the data.
    context: CommandContext

    @property
    def last_date(self) -> date:
        return self.latest.panel.dates[-1]

    def run(self) -> Run:
        new, removed = self._dates_to_compute()
        if new:  # A fault in the portfolio file stops the job before the engine starts.
            self._books_on(self._night_before(new[0]))
        engine = self.context.execution(self.config).engine() if new or removed else nullcontext()
        with engine as opened:
            last = self._caught_up(new, opened) if new else self._done_already(bool(removed))
            for day in removed:
                self._compute_again(day, opened, last)
        earlier = [day for day in finished_dates(self.series) if day < self.last_date]
        nights, warnings = read_nights(self.series, earlier)
        breaches = [f"{self.last_date}, {line}" for line in last.info.get("breaches", [])]
        caught_up = caught_up_breaches(nights, self.last_date)
        add_remarks(last, *warnings)
        info = last.info | {"breaches": breaches + caught_up, CAUGHT_UP: len(caught_up)}
        return with_series_page(replace(last, info=info), self.series, nights)

    def _dates_to_compute(self) -> tuple[list[date], list[date]]:
        """Return the dates after the last finished night, and earlier ones that were deleted."""
        dates, done = self.latest.panel.dates, finished_dates(self.series)
        if not done:
            return [self.last_date], []
        removed = removed_dates(self.series, dates)
        if done[-1] > self.last_date and self.last_date not in (*done, *removed):
            raise InputError(
                f"{self.series} has results up to {done[-1]}, but the data end on {self.last_date}."
            )
        start = max(day for day in done if day <= self.last_date)
        return [day for day in dates if day > start], [day for day in removed if day < start]

    def _caught_up(self, days: Sequence[date], engine: Engine | None) -> Run:
        # Only the last night is printed, so it must not fold these away as repeats.
        unseen: list[RecordedRemark] = []
        for day in days:
            last = self._computed(day, engine)
            unseen += filter(is_news, remarks_of(last.info))
        mark_as_new(last, unseen)
        if len(days) > 1:
            add_remarks(last, Remark.note("caught-up", f"Caught up on {join_names(days[:-1])}."))
        add_remarks(last, *self._after_recomputing(last))
        return last

    def _computed(self, day: date, engine: Engine | None) -> Run:
        """Compute one night, going on from the last that is finished before it."""
        done, folder = finished_dates(self.series), self.series / str(day)
        if done and done[-1] > day:
            forget_page(self.series / str(done[-1]))
        if not self.context.resume:  # An unattended job discards unfinished work, and goes on.
            remove(store_of(folder))
        night = Night(day, self.history, self.latest, self._night_before(day))
        command = Command(ANALYSIS, night)
        context = replace(self.context, engine=engine, resume=True, night_before=night.previous)
        return command(self.config.changed(data={"as_of": day}), folder, context)

    def _night_before(self, day: date) -> Run | None:
        earlier = [x for x in finished_dates(self.series) if x < day]
        return read_run(self.series / str(earlier[-1])) if earlier else None

    def _compute_again(self, day: date, engine: Engine | None, last: Run) -> None:
        """Recompute a night whose folder was deleted, and report that in the run `last`."""
        try:
            night = self._computed(day, engine)
        except InputError as error:  # An old night must not hold up the new ones.
            text = f"The night of {day} was removed, and cannot be computed again. {error}"
            add_remarks(last, Remark.warning("night-not-recomputed", text))
            return
        text = f"The night of {day} was removed, and is computed again."
        add_remarks(last, Remark.note("night-recomputed", text), *self._after_recomputing(night))

    def _after_recomputing(self, night: Run) -> list[Remark]:
        """Warn if a recomputed night's VaR is not the one that the next night backtested."""
        later = [x for x in finished_dates(self.series) if str(x) > night.info["as_of"]]
        if not later:
            return []
        following = read_run(self.series / str(later[0]), ["outcomes"])
        if following.info.get("previous") != night.info["as_of"]:
            return []
        key = ["portfolio", "confidence"]
        scored = following.tables["outcomes"].set_index(key)["var"]
        forecast = night.tables["risk"].query("measure == 'var' and horizon == 1").set_index(key)
        scored, made = scored.align(forecast["value"])
        if np.allclose(scored, made, rtol=1e-4, atol=0):
            return []
        text = (
            f"The figures of {night.info['as_of']} differ from those that were removed, on which "
            f"the profit and loss of {later[0]} rests. To compute that anew, remove "
            f"{following.folder}."
        )
        return [Remark.warning("recomputed-night-differs", text)]

    def _done_already(self, has_work: bool) -> Run:
        config, latest = self.config, self.latest
        last = read_run(self.series / str(self.last_date))
        books = self._books_on(last)
        if self.context.tracks and not last.info["mlflow_run_id"]:
            try_tracking(last, config.tracking, self.context.reporter)
        what = "it was not computed again" if has_work else "nothing was computed"
        remarks = [Remark.note("night-done", f"{self.last_date} was done already, so {what}.")]
        if revised := revisions.revision(last, read_model(last.folder), latest, config):
            text = (
                f"Since these figures were computed, {revised}. To compute them anew, remove "
                f"{last.folder}. The next date refits in any case."
            )
            remarks.append(Remark.warning("data-revised-since", text))
        tables = with_nodes_apart(holdings_tables(books, latest.panel.assets), books.desks)
        if _holdings_differ(
            {x: tables[x] for x in tables.keys() & {"holdings", "instruments"}}, last.tables
        ):
            text = f"The positions have changed since. To compute them, remove {last.folder}."
            remarks.append(Remark.warning("positions-changed-since", text))
        # The warnings that the config accepts now apply, also to a night that was written earlier.
        last = replace(last, config=last.config | {"warnings": dict(config.warnings)})
        add_remarks(last, *remarks)
        return with_current_link(last, config.tracking)

    def _books_on(self, night: Run | None) -> Books:
        """Value the positions on the job's last date, with `night` as the source of old quotes."""
        inputs, portfolio = self.latest, self.config.portfolio
        if tonight := positions_on(self.last_date, inputs, night, self.config):
            inputs = replace(inputs, positions=tonight.positions, quote_dates=tonight.dates)
        return with_derived_books(inputs.books(portfolio), self.config)


def _holdings_differ(now: Mapping[str, pd.DataFrame], saved: Mapping[str, pd.DataFrame]) -> bool:
    """Return whether the holdings differ from the saved ones, in the saved columns, to 8 digits.

    An earlier release kept fewer terms, and its implied volatilities differ in the last digits.
    """
    as_text = partial(pd.DataFrame.to_csv, index=False, float_format="%.8g")
    return ("instruments" in now) != ("instruments" in saved) or any(
        as_text(table.reindex(columns=saved[name].columns)) != as_text(saved[name])
        for name, table in now.items()
    )
