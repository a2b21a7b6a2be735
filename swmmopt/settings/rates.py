"""Settings for a firm's own rates."""

from typing import Self

from pydantic import model_validator

from swmmopt.settings.base import SettingsPath, Table, setting
from swmmopt.settings.uses import without_own, works


class RateOptions(Table):
    """Other prices for the pipes and tanks of `rehab` and `price` than [pipes] and [tanks] give."""

    file: SettingsPath | None = setting(
        None,
        "Your rates by diameter or volume, depth and surface: the workbook that `swmmopt init` "
        "writes, filled in, or one of its sheets as CSV.",
        example="rates.xlsx",
    )
    surface: str | None = setting(
        None,
        "The surface over everything not named in surfaces. Default: the first in the file.",
        example="road",
    )
    surfaces: dict[str, str] = setting(
        {},
        "The surface over particular conduits and nodes, by name, pattern or tag. The last match "
        "counts.",
        example={"tag:park": "open ground"},
    )
    from_costs: bool = setting(
        False,
        "Price pipes as `size` and `design` do: by the model of [costs], trench and all.",
        use=works("pipes", "relief") & without_own("pipe_cost"),
    )

    @model_validator(mode="after")
    def _surfaces_need_rates(self) -> Self:
        if (self.surface or self.surfaces) and not self.file:
            raise ValueError("names surfaces, but no file of rates for them. Add the file")
        return self
