"""Decide whether a night of a series fits its model anew, and say why."""

from dataclasses import fields

from raysim.analyses.nightly.settings import NightlyConfig
from raysim.commands import revisions
from raysim.config import Config, ModelConfig
from raysim.core.conventions import CASH_PREFIX
from raysim.core.errors import join_names
from raysim.inputs.one_date import Inputs
from raysim.models.joint.model import JointModel
from raysim.models.panel import Quotes
from raysim.runs.run import Run


def why_refit(previous: Run, old: JointModel, fresh: Inputs, config: Config) -> str:
    """Return the reason to fit anew, or "" if the last night's model can be filtered forward."""
    panel = fresh.panel
    if why := changed_treatment(old.quotes, panel.quotes):
        return why
    if set(old.assets) != set(panel.assets):
        return "the assets changed"
    if why := _changed_keys(old, fresh, config):
        return why
    if old.market != fresh.market:
        return f"the market changed from {old.market or 'none'} to {fresh.market or 'none'}"
    if near_zero := sorted(old.level_factors.keys() ^ panel.level_factors.keys()):
        return f"{join_names(near_zero)} came near zero, or is no longer near it"
    if revised := revisions.revision(previous, old, fresh, config):
        return revised
    if (age := sum(day > old.fitted_to for day in panel.dates)) >= config.section(
        NightlyConfig
    ).refit_every:
        return f"the last fit is {age} {panel.period}s old"
    return ""


def changed_treatment(old: Quotes, new: Quotes) -> str:
    """Describe any change in the series' FX conversion or roll adjustment, or return ""."""
    before, after = (
        {name: code for name, code in x.currencies.items() if code != x.base} for x in (old, new)
    )
    if old.base != new.base:
        return f"the portfolio's currency changed from {old.base or 'none'} to {new.base or 'none'}"
    if moved := sorted(x for x in before.keys() & after.keys() if before[x] != after[x]):
        return f"the currency of {join_names(moved)} changed"
    for verb, names in (
        ("no longer holds", before.keys() - after),
        ("holds", after.keys() - before),
    ):
        if names:
            codes = before | after
            holdings = (_holding_text(name, codes[name]) for name in sorted(names))
            return f"the portfolio {verb} {join_names(holdings)}, which the model converts"
    if closed := sorted(set(old.futures) - set(new.futures)):
        return f"the portfolio no longer holds futures on {join_names(closed)}"
    if opened := sorted(set(new.futures) - set(old.futures)):
        return f"the portfolio holds futures on {join_names(opened)}, whose rolls are taken out"
    return ""


def _holding_text(asset: str, currency: str) -> str:
    return f"amounts in {currency}" if asset.startswith(CASH_PREFIX) else f"{asset} in {currency}"


def _changed_keys(old: JointModel, fresh: Inputs, config: Config) -> str:
    before, after = old.settings, fresh.settings
    if before.preset != after.preset:
        if "preset" in config.model.model_fields_set:
            return f"model.preset changed from {before.preset} to {after.preset}"
        return (
            f"the config names no model.preset and the default is {after.preset}, while the last "
            f"night had {before.preset} (name that preset to go on with it)"
        )
    changed = [x.name for x in fields(before) if getattr(before, x.name) != getattr(after, x.name)]
    if keys := [f"model.{name}" for name in changed if name in ModelConfig.model_fields]:
        return f"{join_names(keys)} changed"
    return f"the settings of the preset {after.preset} changed" if changed else ""
