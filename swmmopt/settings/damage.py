"""Settings for what floods cost."""

from typing import Self

from pydantic import field_validator, model_validator

from swmmopt.errors import did_you_mean
from swmmopt.settings.base import Table, setting
from swmmopt.settings.kinds import Amount, Size
from swmmopt.settings.uses import without_own

# Ngamalieu-Nengoue 2019, Table 1: the damage under deep water, per m².
LAND_USES = {
    "stratum1": 142.0,
    "stratum2": 245.0,
    "stratum3": 257.0,
    "stratum4": 584.0,
    "stratum5": 732.0,
    "stratum6": 1168.0,
    "commercial": 3975.0,
    "industrial": 3041.0,
    "average": 1268.0,
}


_BY_CURVE = without_own("damage")


class Damage(Table):
    """Flood damage at a node: A C (1 − exp(−decay y / full_depth))^exponent, y = V / A.

    V is the flood volume, A the flood area, and C the land use's damage under deep water.
    """

    land_use: str = setting(
        "average",
        "The class of every node not named in land_uses: "
        + ", ".join(f"{name} ({worth:g})" for name, worth in LAND_USES.items())
        + ", or one of your own classes.",
        only=_BY_CURVE,
    )
    land_uses: dict[str, str] = setting(
        {},
        "The class of particular nodes, by name, pattern or tag. The last match counts.",
        example={"tag:shops": "commercial", "N7": "industrial"},
        only=_BY_CURVE,
    )
    classes: dict[str, Amount] = setting(
        {},
        "Your own classes, or other values of C.",
        "money/m²",
        example={"park": 20},
        only=_BY_CURVE,
    )
    flood_area: Size = setting(1500.0, "A, where a node has no ponded area.", "m²")
    flood_areas: dict[str, Size] = setting(
        {},
        "A for particular nodes, by name, pattern or tag, in place of their ponded area.",
        "m²",
        example={"N12": 800},
    )
    decay: float = setting(4.89, "How fast damage grows with depth.", gt=0, le=1000, only=_BY_CURVE)
    full_depth: float = setting(1.4, "The depth that does nearly all damage.", "m", ge=1e-3, le=100)
    exponent: float = setting(2.0, "The curve's exponent.", gt=0, le=20, only=_BY_CURVE)
    spread: bool = setting(
        True,
        "A flood that would be deeper than full_depth covers more ground instead, so that its "
        "damage goes on growing with its volume.",
        released=False,
    )
    event_gap: float = setting(
        24.0,
        "A flood is a new one, and is priced by itself, after this long with no overflow at any "
        "node. 0 takes the whole simulation for one flood.",
        "h",
        released=0.0,
        ge=0,
        le=1e4,
    )

    @field_validator("classes")
    @classmethod
    def _lower_case(cls, classes: dict[str, float]) -> dict[str, float]:
        return {name.lower(): worth for name, worth in classes.items()}

    def worth(self, land_use: str) -> float:
        return (LAND_USES | self.classes)[land_use.lower()]

    @model_validator(mode="after")
    def _known_classes(self) -> Self:
        known = LAND_USES | self.classes
        for name in (self.land_use, *self.land_uses.values()):
            if name.lower() not in known:
                hint = did_you_mean(name, known) or " Define it in classes"
                raise ValueError(f'has no land use "{name}".{hint}')
        return self
