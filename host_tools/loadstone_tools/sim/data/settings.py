"""The optional [simulation] table of a home's file: how the house differs from its description."""

from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from loadstone_tools.errors import UserError


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    seed: int = 0
    weather_seed: int = 0
    load_kwh_per_year: float | None = Field(None, ge=0, le=100_000)
    hot_water_litres_per_day: float | None = Field(None, ge=0, le=5000)
    car_kwh_per_session: float | None = Field(None, gt=0, le=200)
    standing_loss_factor: float = Field(1.0, ge=0, le=5)


def read_settings(table: dict[str, Any]) -> Settings:
    try:
        return Settings(**table)
    except ValidationError as error:
        raise UserError("\n".join(_describe(problem) for problem in error.errors())) from None


def _describe(problem: Any) -> str:
    key = problem["loc"][0]
    if problem["type"] != "extra_forbidden":
        return f"simulation.{key} = {problem['input']!r}: {problem['msg'].lower()}"
    close = get_close_matches(key, Settings.model_fields, n=1)
    fix = f"Did you mean {close[0]}?" if close else f"Allowed: {', '.join(Settings.model_fields)}"
    return f"simulation.{key} is not a setting. {fix}"
