"""SWMM's six unit systems. Everything inside swmmopt is SI; these convert at the edge."""

from dataclasses import dataclass, replace

FOOT = 0.3048
SURVEY_FOOT = 1200 / 3937  # of most State Plane coordinates
INCH = 0.0254
ACRE = 43560 * FOOT**2
US_GALLON = 0.003785411784
POUND = 0.45359237
POUND_FORCE = POUND * 9.80665  # by definition; hydraulics.GRAVITY is for water


@dataclass(frozen=True)
class Units:
    """Multiply a model's number by a factor to get SI; divide to get it back."""

    name: str
    flow: float
    flow_label: str
    us: bool
    chosen: bool = False  # by the setting `units`, so that every CSV header names its unit

    @property
    def length(self) -> float:
        return FOOT if self.us else 1.0

    @property
    def area(self) -> float:
        return self.length**2

    @property
    def volume(self) -> float:
        return self.length**3

    @property
    def length_label(self) -> str:
        return "ft" if self.us else "m"

    @property
    def area_label(self) -> str:
        return self.length_label + "²"

    @property
    def volume_label(self) -> str:
        return self.length_label + "³"

    def of(self, unit: str) -> tuple[float, str]:
        """What to divide a figure in this SI unit by, and the unit that it is then in.

        "bore" is a diameter in m, and "catchment" an area in m². Other units stay as they are.
        """
        length = self.length_label
        return {
            "m": (self.length, length),
            "m/s": (self.length, f"{length}/s"),
            "m/m": (1.0, f"{length}/{length}"),
            "m²": (self.area, self.area_label),
            "m³": (self.volume, self.volume_label),
            "m³/s": (self.flow, self.flow_label),
            "Pa": (POUND_FORCE / FOOT**2, "lb/ft²") if self.us and self.chosen else (1.0, "Pa"),
            "bore": (INCH, "in") if self.us else (0.001, "mm"),
            "catchment": (ACRE, "acres") if self.us else (1e4, "ha"),
        }.get(unit, (1.0, unit))

    def text(self, value: float, unit: str, form: str = ".4g") -> str:
        """A figure in this SI unit, for a message: '3.937 ft'."""
        factor, label = self.of(unit)
        return f"{value / factor:{form}} {label}".rstrip()

    def in_system(self, system: str | None) -> "Units":
        """These units as the setting `units` changes them: "si", "us", or None for no change."""
        if system is None:
            return self
        kept = self.us == (system == "us")
        return replace(self if kept else UNITS["CFS" if system == "us" else "CMS"], chosen=True)

    def diameter_text(self, diameter: float) -> str:
        """A pipe size as engineers say it: '450 mm' or '18 in'."""
        return f"{diameter / INCH:.4g} in" if self.us else f"{diameter * 1000:.0f} mm"


UNITS = {
    units.name: units
    for units in (
        Units("CMS", 1.0, "m³/s", us=False),
        Units("LPS", 0.001, "L/s", us=False),
        Units("MLD", 1000 / 86400, "ML/d", us=False),
        Units("CFS", FOOT**3, "ft³/s", us=True),
        Units("GPM", US_GALLON / 60, "gal/min", us=True),
        Units("MGD", 1e6 * US_GALLON / 86400, "Mgal/d", us=True),
    )
}
SI = UNITS["CMS"]
