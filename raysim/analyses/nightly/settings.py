"""The keys under nightly."""

from typing import Annotated

from pydantic import Field

from raysim.config.values import Section, Whole


class NightlyConfig(Section):
    refit_every: Annotated[Whole, Field(ge=1)] = 21
