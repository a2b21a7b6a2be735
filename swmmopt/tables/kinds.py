"""The units that each kind of column may be in, as the reader of the settings' units has them."""

import re
from dataclasses import dataclass

from swmmopt.settings.quantities import Dimension, parse_unit, plain_text

_ROUNDING = 1 + 1e-9
# Words that tell of a figure, and cannot change its size.
_REMARKS = re.compile(
    r"(?<![^\W_])(?<!per )(?<!/)(?<!/ )(?:(?:19|20)\d\d(?:[/-](?:20)?\d\d)?|q[1-4]|"
    r"(?:ex|exc|excl|excluding|exclusive|inc|incl|including|inclusive|before|net|plus)"
    r"(?:[. ]+of)?[. ]*(?:vat|gst|tax|taxes)|ht|netto|net|"
    r"all[ -]in|approx|approximate|average|base|budget|built|capital|census|construction|current|"
    r"design|equivalents?|est|estimated?|existing|future|indicative|installed|installation|laid|"
    r"lay|nominal|projected|proposed|served|supply|supplied|tender|today|total|typical|"
    r"and|as|at|in(?= \S))(?![^\W_])\.?|[&:;*†]"
)


@dataclass(frozen=True)
class Kind:
    """By the name of a unit, what multiplies its figures to give SI.

    No table uses a unit beyond `least` and `most`, so "ml/s" is not taken for megalitres.
    """

    dimension: Dimension
    least: float
    most: float
    examples: str
    scaled: bool = True  # whether it may be in thousands

    def get(self, unit: str) -> float | None:
        found = parse_unit(unit) if unit else None
        if not found or found.dimension != self.dimension or found.currency:
            return None
        if found.scale != 1 and not self.scaled:
            return None
        fits = self.least / _ROUNDING <= found.factor <= self.most * _ROUNDING
        return found.factor if fits else None

    def __contains__(self, unit: object) -> bool:
        return isinstance(unit, str) and self.get(unit) is not None

    def __getitem__(self, unit: str) -> float:
        if (factor := self.get(unit)) is None:
            raise KeyError(unit)
        return factor


class _Count(Kind):
    def get(self, unit: str) -> float | None:
        """A count needs no unit, so "2021 census" and "no." leave it as it is."""
        words = re.sub(
            r"\b(?:no|nr|number|count|heads?|residential|domestic)\b\.?", " ", without_remarks(unit)
        )
        return super().get(words.strip() or "-") if unit else None


class _Manning(Kind):
    def get(self, unit: str) -> float | None:
        words = re.sub(r"[\W_]", "", without_remarks(unit))
        known = re.fullmatch(r"(?:mannings?)?n?(?:value)?|sm13|sft13|si", words)
        return 1.0 if unit and known and "%" not in unit else None


@dataclass(frozen=True)
class AnyOf:
    kinds: tuple[Kind, ...]

    def get(self, unit: str) -> float | None:
        return next((kind[unit] for kind in self.kinds if unit in kind), None)

    def __contains__(self, unit: object) -> bool:
        return any(unit in kind for kind in self.kinds)


_LENGTHS = Kind((1, 0, 0), 0.001, 2000, "m, mm, cm, km, ft or in")
FACTORS: dict[str, Kind] = {
    "length": _LENGTHS,
    "map": _LENGTHS,
    "flow": Kind((3, -1, 0), 1e-11, 100, "m3/s, L/s, L/d, m3/h, m3/d, ML/d, cfs, gpm or mgd"),
    "area": Kind((2, 0, 0), 0.01, 1e7, "m2, ha, km2, ft2 or acres"),
    "volume": Kind((3, 0, 0), 0.001, 1e6, "m3, L, ML, ft3, yd3 or gal"),
    "velocity": Kind((1, -1, 0), 0.01, 1, "m/s or ft/s", scaled=False),
    "shear": Kind((-1, -2, 1), 1, 1000, "Pa or lb/ft2", scaled=False),
    "ratio": Kind((0, 0, 0), 0.001, 1, "%, or none for a share", scaled=False),
    "count": _Count((0, 0, 0), 1, 1e6, "people, thousands or millions"),
    "manning": _Manning((0, 0, 0), 1, 1, "Manning's n, which has no unit"),
}
_EVERY_KIND = AnyOf(tuple(FACTORS.values()))


def unit_name(text: str) -> str:
    """A unit without its brackets: "[ M³/s ]" is "m3/s"."""
    return " ".join(re.sub(r"[()\[\]]", " ", plain_text(text[:200])).split())


def without_remarks(text: str) -> str:
    return " ".join(_REMARKS.sub(" ", text).split())


def is_unit(text: str) -> bool:
    """Whether it is that of some column, or of a price. A remark alone is none."""
    name = unit_name(text)
    if not name or not (unit := parse_unit(name)):
        return False
    is_price = unit.currency or unit.dimension in ((-1, 0, 0), (-3, 0, 0))
    return bool(is_price) or name in _EVERY_KIND
