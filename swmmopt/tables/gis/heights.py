"""The unit of a GIS file's levels: the one that it states, or else that of the settings."""

import math
import re
from dataclasses import dataclass

from pyproj import CRS

from swmmopt.errors import InputError
from swmmopt.settings.layout import Gis
from swmmopt.tables.gis.crs import in_feet
from swmmopt.tables.kinds import FACTORS
from swmmopt.units import FOOT, SURVEY_FOOT

_WORDS = {
    r"(us|survey).*(foot|feet|ft)|(foot|feet|ft).*(us|survey)": SURVEY_FOOT,
    r"foot|feet|\bft\b": FOOT,
    r"centimet|\bcm\b": 0.01,
    r"millimet|\bmm\b": 0.001,
    r"decimet|\bdm\b": 0.1,
    r"\bmet(re|er)s?\b|\bm\b": 1.0,
}


def named_unit(text: str) -> float | None:
    """The metres in a unit, as GIS programs spell it: "metre", "ftUS", "US survey foot"."""
    return next((unit for words, unit in _WORDS.items() if re.search(words, text.lower())), None)


@dataclass(frozen=True)
class HeightUnits:
    """Each method gives the metres in a unit of a file's levels."""

    gis: Gis
    warnings: list[str]

    def of_raster(self, name: str, stated: float | None, crs: CRS | None) -> float:
        if self.gis.dem_unit:
            return FACTORS["length"][self.gis.dem_unit]
        return self.of_layer(name, stated, crs, remedy="set gis.dem_unit")

    def of_layer(
        self,
        name: str,
        stated: float | None,
        crs: CRS | None,
        remedy: str = "correct its coordinate system",
    ) -> float:
        given = FACTORS["length"].get(self.gis.level_unit or "")
        if stated and given and not math.isclose(stated, given, rel_tol=1e-4):
            warning = (
                f"{name} states the unit of its levels, {stated:.4g} m, so gis.level_unit is not "
                f"used for it. If the file is wrong, {remedy}."
            )
            if warning not in self.warnings:
                self.warnings.append(warning)
        if not (stated or given) and in_feet(crs):
            raise InputError(
                f"{name} has coordinates in feet, and does not say what its levels are in. "
                'Set gis.level_unit to "ft" or "m".'
            )
        return stated or given or 1.0
