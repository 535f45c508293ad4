"""The optional [simulation] table of a home's file: how the house differs from its description."""

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    seed: int = 0
    weather_seed: int = 0
    load_kwh_per_year: float | None = Field(default=None, ge=0, le=100_000)
    hot_water_litres_per_day: float | None = Field(default=None, ge=0, le=5000)
    car_kwh_per_session: float | None = Field(default=None, gt=0, le=200)
    standing_loss_factor: float = Field(default=1.0, ge=0, le=5)
    forecast_error_pct: float = Field(default=20, ge=0, le=100)
    forecast_bias_pct: float = Field(default=15, ge=-90, le=100)
