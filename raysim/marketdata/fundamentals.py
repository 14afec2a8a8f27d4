"""Read the tables of a fundamental model, as they were known on the eve of each day."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.conventions import MONTH, YEAR
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.factors.inputs import Characteristics, FactorInputs
from raysim.factors.styles import STYLES, huber_betas, missing_tables
from raysim.marketdata.history import PriceHistory
from raysim.models.panel import ReturnPanel
from raysim.readers.asset_tables import AssetTable
from raysim.readers.dated_tables import read_table
from raysim.readers.options import ReadOptions

_UNLABELLED = "all stocks"
_LONGEST_WAIT = pd.Timedelta(days=14)
_DAILY = ("volume", "turnover", "high", "low")  # Other tables hold until their next row.


class TableColumn(NamedTuple):
    file: str | list[str]
    column: str | None = None


@dataclass(frozen=True, eq=False)
class Fundamentals:
    """The tables from which a fundamental model computes styles, and the assets' industries."""

    tables: dict[str, pd.DataFrame]
    styles: list[str]
    custom_exposures: dict[str, pd.DataFrame]
    industries: pd.Series
    notes: list[Remark]
    read_warnings: list[Remark]

    @classmethod
    def read(
        cls,
        sources: dict[str, TableColumn],
        industries: TableColumn | None,
        exposures: str | dict[str, TableColumn] | None,
        styles: list[str] | None,
        lag: int,
        history: PriceHistory,
    ) -> "Fundamentals":
        """Read the tables of the assets' fundamentals, and date each row by when it was known.

        Accounting figures (earnings, dividends, return on equity and debt) are known `lag` days
        after their date, and other figures on their date.
        """
        notes, read_warnings = [], []
        assets = history.levels.columns.drop(history.market, errors="ignore")

        def matched(key: str, names: pd.Index) -> None:
            if not names.isin(assets).any():
                raise InputError(
                    f"model.factors.{key} has none of the data's assets, but "
                    f"{join_names(names, 3)}."
                )
            if len(lacking := assets.difference(names)):
                notes.append(
                    Remark.note(
                        "factor-table-lacks-assets",
                        f"model.factors.{key} lacks {join_names(lacking, 3)}.",
                        [f"model.factors.{key}", *lacking],
                    )
                )

        def dated(key: str, source: TableColumn) -> pd.DataFrame:
            options = ReadOptions(price_column=source.column, section="model.factors")
            read = read_table(source.file, options)
            read_warnings.extend(read.warnings)
            table = read.values
            matched(key, table.columns)
            return table.shift(lag if key in ("eps", "dps", "roe", "debt") else 0, freq="D")

        for style in styles or ():
            if lacking := missing_tables(style, sources):
                raise InputError(f"The style {style} needs model.factors.{' and '.join(lacking)}.")
        styles = [x for x in STYLES if not missing_tables(x, sources)] if styles is None else styles
        used = {"market_cap", "high", "low"} if "volatility" in styles else {"market_cap"}
        used |= {x for style in styles for need in STYLES[style][0] for x in need.split("|")}
        notes += [
            Remark.note(
                "unused-factor-table",
                f"model.factors.{key} is not used by any style.",
                f"model.factors.{key}",
            )
            for key in sources.keys() - used
        ]
        notes.append(
            Remark.note("styles", f"The styles are {join_names(styles) or 'none'}.", styles)
        )
        if "market_cap" not in sources:
            notes.append(
                Remark.note(
                    "no-market-cap",
                    "All assets weigh the same, since model.factors.market_cap is not given.",
                    "model.factors.market_cap",
                )
            )

        labels = (
            AssetTable(str(industries.file)).labels(industries.column)
            if industries
            else pd.Series(_UNLABELLED, assets)
        )
        matched("industries", labels.index)
        if isinstance(exposures, str):
            fixed = AssetTable(exposures).numbers()
            matched("exposures", fixed.index)
            custom = {str(x): pd.DataFrame([fixed[x]], history.levels.index[:1]) for x in fixed}
        else:
            custom = {name: dated(f"exposures.{name}", x) for name, x in (exposures or {}).items()}
        tables = {key: dated(key, source) for key, source in sources.items() if key in used}
        return cls(tables, styles, custom, labels, notes, read_warnings)

    def warnings(self, history: PriceHistory) -> list[Remark]:
        """Return the readers' warnings, and one for each table that stops well before the data."""
        warnings, end = list(self.read_warnings), history.levels.index[-1]
        for key, table in (self.tables | self.custom_exposures).items():
            dates = table.dropna(how="all").index
            usual = np.diff(dates).max() if len(dates) > 1 else None
            if usual is not None and end - dates[-1] > max(2 * usual, _LONGEST_WAIT):
                then = "counts as unknown" if key in _DAILY else "keeps its last values"
                warnings.append(
                    Remark.warning(
                        "stale-factor-table",
                        f"The table of {key} under model.factors ends on {dates[-1]:%Y-%m-%d}, and "
                        f"from then to {end:%Y-%m-%d} it {then}. Bring it up to date.",
                        key,
                    )
                )
        return warnings

    @property
    def start(self) -> pd.Timestamp | None:
        return self.tables["market_cap"].index[0] if "market_cap" in self.tables else None

    def on(self, history: PriceHistory, panel: ReturnPanel) -> FactorInputs:
        """Compute the assets' characteristics on a panel's dates.

        Styles and betas look back a year, so they also use prices from before the panel.
        """
        assets, eves = list(panel.assets), history.with_eve(panel.dates)
        earlier = history.levels.loc[: eves[0], assets].where(lambda x: x > 0)
        traded = earlier.notna().sum(axis=1)
        earlier = earlier[(traded >= traded.cummax() / 3) | (earlier.index == eves[0])].tail(
            YEAR + MONTH
        )
        returns = pd.DataFrame(np.where(panel.spans == 1, panel.returns, np.nan), eves[1:], assets)
        whole = pd.concat(
            [
                earlier.ffill().pct_change().where(earlier.notna()),
                pd.DataFrame(panel.returns, eves[1:], assets),
            ]
        )
        returns = pd.concat([earlier.pct_change(), returns])

        def known(key: str, table: pd.DataFrame) -> pd.DataFrame:
            table = table.reindex(columns=assets)
            if key in _DAILY:
                return table.reindex(returns.index)
            return table.ffill().reindex(returns.index, method="ffill")

        x = {key: known(key, table) for key, table in self.tables.items()}
        caps = x["market_cap"] = x.get("market_cap", returns.isna() * 0.0 + 1).where(
            lambda cap: cap > 0
        )
        if history.market is not None:
            market = returns[history.market].fillna(0)
        else:  # The market is weighted by the previous day's capitalisations.
            weights = caps.shift().where(returns.notna())
            market = ((weights * returns).sum(axis=1) / weights.sum(axis=1)).fillna(0)
        x |= {
            "close": history.levels[assets].reindex(returns.index),
            "returns": whole,
            "market": market.to_frame(),
        }

        raw = [STYLES[name][1](x) for name in self.styles] + [
            known("", x) for x in self.custom_exposures.values()
        ]
        rows = slice(-len(eves), None)
        values = np.empty((len(eves), len(assets), len(raw)), dtype=np.float32)
        for k, table in enumerate(raw):
            values[..., k] = table.to_numpy()[rows]
        traits = Characteristics(
            names=(*self.styles, *self.custom_exposures),
            custom_count=len(self.custom_exposures),
            values=values,
            betas=huber_betas(returns.to_numpy(), market.to_numpy())[rows],
            caps=caps.where(x["close"].notna().cummax()).to_numpy()[rows],
            industries=tuple(
                self.industries.reindex(assets).replace("", None).fillna("unclassified")
            ),
        )
        return FactorInputs(
            ("market",), market.to_numpy()[rows][1:, None], np.ones(1, dtype=bool), traits
        )
