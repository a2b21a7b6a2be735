"""Settings for new sewers, shared by `design`, `size` and `layout`."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    Tag,
    field_validator,
    model_validator,
)

from swmmopt.errors import did_you_mean
from swmmopt.settings.base import Table, setting
from swmmopt.settings.uses import (
    DESIGNING,
    FROM_TABLES,
    LEVELS_MOVE,
    NEW_SEWERS,
    WITH_AREAS,
    Use,
    by,
    when,
    without_own,
)
from swmmopt.units import INCH

# Montes 2019: the catalogue of section 3.2, and the criteria of Table 1 in their order.
_MILLIMETRES = (200, 250, 300, 350, 380, 400, 450, 500, 530, 600, 700, 800, 900, 1000, 1050)
_MILLIMETRES_LARGE = (1200, 1350, 1400, 1500, 1800, 2200, 2500, 2800, 3000)
_INCHES = (8, 10, 12, 15, 18, 21, 24, 27, 30, *range(36, 121, 6))
CRITERION_NAMES = (
    "lysne",
    "asce",
    "yao",
    "france",
    "bs8005",
    "ecuador",
    "en752",
    "atv",
    "great-lakes",
    "mexico",
    "bolivia",
    "medellin",
    "colombia",
    "sediment",
)
_STABLE_FILL = 0.8  # below 0.82, at which a pipe carries what it does when full
# The money that each published cost model is in.
OWN_CURRENCIES = {"montes": "USD", "meredith": "USD", "li-matthew": "CNY"}

Positive = Annotated[float, Field(gt=0, le=1e12)]
Price = Annotated[float, Field(ge=0, le=1e12)]

# One figure, or rows of (diameter, figure). `codes.by_diameter` reads either.
ByDiameter = float | tuple[tuple[float, float], ...]


def _in_bands(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if any(not 0.02 <= row[0] <= 10 for row in rows):
        raise ValueError('each row starts with a diameter in metres, from 0.02 to 10, or "12 in"')
    if len({row[0] for row in rows}) < len(rows):
        raise ValueError("it has two rows for one diameter. Keep one")
    return tuple(sorted(rows))


@dataclass(frozen=True)
class _Within:
    """Annotates a `ByDiameter` setting with the bounds of its figures."""

    ge: float
    le: float

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> Any:
        figure: Any = Annotated[float, Field(ge=self.ge, le=self.le)]
        rows: Any = Annotated[
            tuple[tuple[float, figure], ...], Field(min_length=1), AfterValidator(_in_bands)
        ]
        # Told apart first, so that a fault in a row is not reported as "not a number".
        form = Discriminator(lambda value: "rows" if isinstance(value, list | tuple) else "one")
        either = Annotated[figure, Tag("one")] | Annotated[rows, Tag("rows")]
        return handler.generate_schema(Annotated[either, form])


Slope = Annotated[ByDiameter, _Within(1e-5, 1)]
PriceByPipe = Annotated[ByDiameter, _Within(0, 1e12)]


def _at(rule: ByDiameter, diameter: float) -> float:
    if not isinstance(rule, tuple):
        return rule
    return next((value for size, value in rule if diameter <= size + 1e-6), rule[-1][1])


def _price(default: float, description: str, unit: str, **use: Any) -> Any:
    return setting(default, description, unit, ge=0, le=1e12, **use)


def _criterion(*names: str) -> Use:
    """Under one of these self-cleansing criteria, or with no names under any."""
    return when(
        "with rules.self_cleansing" + (f' = "{names[0]}"' if names else ""),
        lambda o: o.facts.compares_criteria or o.table.self_cleansing in (names or CRITERION_NAMES),
    )


def _cost_model(*names: str) -> Use:
    return when(f'with costs.model = "{names[0]}"', lambda o: o.table.model in names)


_NO_ROUGHNESS = when("for pipes that have no roughness", lambda o: o.facts.lacks_roughness)
_PIPE_ITEM = _cost_model("ogawa") & without_own("pipe_cost")
_TRENCH = _cost_model("ogawa", "montes") & without_own("pipe_cost")
_MANHOLES = NEW_SEWERS & without_own("manhole_cost")
_STATIONS = (
    DESIGNING
    & when("with rules.pumps = true", lambda o: o.settings.rules.pumps)
    & _cost_model("ogawa", "montes", "meredith", "table")
)
_SUMMED = when("for pipes that are given no flow", lambda o: o.facts.sums_flows)
_PEOPLE = when('with a "population" column', lambda o: o.facts.people) & _SUMMED


class Rules(Table):
    """What a designed sewer must meet.

    A limit on fill, velocity or slope is one figure, or rows of [diameter, figure], as in
    max_fill = [[0.3, 0.6], [0.9, 0.75], [3.0, 0.8]]. Each holds up to and including its diameter.
    """

    diameters: tuple[Positive, ...] = setting(
        tuple(size / 1000 for size in _MILLIMETRES + _MILLIMETRES_LARGE),
        "Internal diameters that can be bought. Left out, work in US units gets the inch sizes "
        "from 8 to 120.",
        "m",
        min_length=1,
        max_length=100,
    )
    roughness: float = setting(
        0.013,
        "Manning's n of new pipes.",
        "s/m^(1/3)",
        ge=0.001,
        le=0.1,
        use=NEW_SEWERS | by("convert") & FROM_TABLES & _NO_ROUGHNESS,
    )
    max_fill: Annotated[ByDiameter, _Within(0.05, 1)] = setting(
        0.85,
        "Greatest depth of flow at design flow, as a share of the diameter. Above 0.82 a pipe "
        "carries more than it can when full, so a little backwater surcharges it. Left out, "
        "`design` and `layout` therefore lay pipes for 0.8, to stay within 0.85 in SWMM.",
        rows="m",
    )
    min_fill: Annotated[ByDiameter, _Within(0, 0.8)] | None = setting(
        None,
        "Least depth of flow at design flow, as a share of the diameter. Small flows are exempt.",
        example=0.2,
        rows="m",
    )
    min_velocity: Annotated[ByDiameter, _Within(0, 10)] | None = setting(
        None,
        "Least velocity at design flow. Left out, it is 0.6 unless self_cleansing or min_shear "
        "is given.",
        "m/s",
        example=0.6,
        rows="m",
    )
    max_velocity: Annotated[ByDiameter, _Within(0.1, 100)] = setting(
        5.0, "Greatest velocity at design flow.", "m/s", rows="m"
    )
    min_shear: float | None = setting(
        None, "Least shear stress on the wall at design flow.", "Pa", example=2.0, ge=0, le=1000
    )
    min_slope: Slope = setting(0.0005, "Flattest pipe allowed.", "m/m", rows="m")
    max_slope: Slope | None = setting(None, "Steepest pipe allowed.", "m/m", example=0.1, rows="m")
    small_flow: float | None = setting(
        None,
        "A pipe with a design flow up to this need not reach the least velocity, shear or fill.",
        "m³/s",
        example=0.015,
        ge=0,
        le=100,
    )
    small_flow_slope: Slope | None = setting(
        None,
        "The least slope of such a pipe instead. min_slope holds too.",
        "m/m",
        example=0.003,
        rows="m",
    )
    min_cover: float = setting(1.2, "Least distance from ground to crown.", "m", ge=0, le=100)
    max_depth: float = setting(5.0, "Greatest distance from ground to invert.", "m", gt=0, le=200)
    max_drop: float | None = setting(
        None,
        "Greatest fall from crown to crown through a manhole, or from a pipe's invert to a fixed "
        "outlet level. Left out, any drop is allowed.",
        "m",
        example=1.5,
        ge=0,
        le=200,
    )
    self_cleansing: str | None = setting(
        None,
        f"A self-cleansing criterion: {', '.join(CRITERION_NAMES)}. Where min_velocity or "
        "min_shear is also given, the stricter holds.",
        example="en752",
    )
    sewer_type: Literal["wastewater", "stormwater", "combined"] = setting(
        "wastewater",
        "Which of a criterion's values applies: wastewater, stormwater or combined.",
        only=_criterion(),
    )
    cleansing_range: Literal["low", "high"] = setting(
        "high",
        "Which end applies where a criterion gives a range (lysne, yao): low or high.",
        only=_criterion("lysne", "yao"),
    )
    atv_velocities: tuple[tuple[Positive, Positive], ...] = setting(
        (),
        "For the atv criterion: pairs of diameter and least velocity, from your copy of "
        "ATV-DVWK-A 110. The example shows the form only.",
        "m, m/s",
        example=[[0.2, 0.5], [3.0, 2.0]],
        only=_criterion("atv"),
    )
    sediment_size: float = setting(
        0.001,
        "For the sediment criterion: the grain that must keep moving.",
        "m",
        gt=0,
        le=0.1,
        only=_criterion("sediment"),
    )
    sediment_density: float = setting(
        2650.0,
        "For the sediment criterion: density of the grains.",
        "kg/m³",
        gt=1000,
        le=20000,
        only=_criterion("sediment"),
    )
    sediment_shields: float = setting(
        0.06,
        "For the sediment criterion: the Shields number at which grains move.",
        gt=0,
        le=2,
        only=_criterion("sediment"),
    )
    pumps: bool = setting(
        True, "Whether `design` and `layout` may build lift stations.", use=DESIGNING
    )
    locked_pipes: tuple[str, ...] = setting(
        (),
        "Existing pipes, which keep their size and levels and cost nothing. In a model, patterns "
        'such as "Main*" and "tag:existing" work too.',
        example=["C1"],
        use=by("size", "design", "layout"),
    )
    free_outfalls: bool = setting(
        False,
        "Let outfalls move to any level, instead of keeping the one that they are given.",
        only=LEVELS_MOVE,
    )

    @field_validator("diameters")
    @classmethod
    def _in_metres(cls, diameters: tuple[float, ...]) -> tuple[float, ...]:
        if not 0.02 <= min(diameters) <= max(diameters) <= 10:
            raise ValueError(
                'diameters are in metres, from 0.02 to 10: write 0.3, "300 mm" or "12 in"'
            )
        return tuple(sorted(set(diameters)))

    @field_validator("self_cleansing")
    @classmethod
    def _known_criterion(cls, name: str | None) -> str | None:
        if name is None:
            return None
        numbered = {str(number): known for number, known in enumerate(CRITERION_NAMES[:13], 1)}
        spelled = {known.replace("-", ""): known for known in CRITERION_NAMES}
        found = (numbered | spelled).get(re.sub(r"[\s_-]", "", name.lower()))
        if found is None:
            hint = did_you_mean(name, CRITERION_NAMES)
            raise ValueError(f"it should be one of {', '.join(CRITERION_NAMES)}.{hint}")
        return found

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_cover + self.diameters[0] > self.max_depth + 1e-9:
            raise ValueError(
                f"no pipe fits between min_cover ({self.min_cover:g} m) and max_depth "
                f"({self.max_depth:g} m). Raise max_depth"
            )
        for size in self.diameters:
            for low, high in (("min_velocity", "max_velocity"), ("min_fill", "max_fill")):
                if _at(getattr(self, low) or 0, size) >= _at(getattr(self, high), size):
                    raise ValueError(f"{low} must be below {high}")
            for low in ("min_slope", "small_flow_slope"):
                if _at(getattr(self, low) or 0, size) > _at(self.max_slope or 1, size):
                    raise ValueError(f"{low} must not exceed max_slope")
        if self.small_flow_slope is not None and self.small_flow is None:
            raise ValueError("small_flow_slope needs small_flow, the flow up to which it applies")
        if self.self_cleansing == "atv" and not self.atv_velocities:
            raise ValueError(
                "the atv criterion depends on diameter, and its values are not ours to give. "
                "Add atv_velocities = [[diameter, velocity], ...] from your copy of the standard"
            )
        if self.atv_velocities and max(self.atv_velocities)[0] < self.diameters[-1] - 1e-9:
            raise ValueError(
                f"atv_velocities stops at {max(self.atv_velocities)[0]:g} m, below the largest "
                f"diameter, {self.diameters[-1]:g} m. Extend it, or shorten diameters"
            )
        return self

    def for_units(self, *, us: bool) -> Self:
        """These rules, with inch sizes for work in US units unless a catalogue was given."""
        if not us or "diameters" in self.model_fields_set:
            return self
        return self.model_copy(update={"diameters": tuple(round(n * INCH, 6) for n in _INCHES)})

    @property
    def default_fill(self) -> bool:
        """Then it is for us to see that SWMM, and not only uniform flow, keeps within it."""
        return "max_fill" not in self.model_fields_set

    def for_uniform_flow(self) -> Self:
        """These rules, with room in a default fill for the backwater that uniform flow omits."""
        return self.model_copy(update={"max_fill": _STABLE_FILL}) if self.default_fill else self


class Costs(Table):
    """How a designed sewer is priced. The default prices are illustrative: put in your own."""

    model: Literal["ogawa", "montes", "meredith", "li-matthew", "table"] = setting(
        "ogawa",
        "ogawa (itemised, from the prices below), montes or meredith (published formulas, in US "
        "dollars of their day), li-matthew (likewise in yuan, with its own price of a lift "
        "station), or table (your prices by diameter and depth).",
    )
    wall_thickness: float = setting(
        0.03, "ogawa, montes: pipe wall.", "m", ge=0, le=1, only=_TRENCH
    )
    trench_clearance: float = setting(
        0.3, "ogawa, montes: working room on each side of the pipe.", "m", ge=0, le=10, only=_TRENCH
    )
    excavation: float = _price(25.0, "ogawa: digging the trench.", "per m³", only=_PIPE_ITEM)
    refill: float = _price(18.0, "ogawa: filling it again.", "per m³", only=_PIPE_ITEM)
    sheet_piling: float = _price(
        22.0, "ogawa: supporting a trench wall.", "per m²", only=_PIPE_ITEM
    )
    sheet_piling_depth: float = setting(
        2.0,
        "ogawa: a trench deeper than this has both walls supported.",
        "m",
        ge=0,
        le=200,
        only=_PIPE_ITEM,
    )
    pipe: tuple[Price, Price, Price] = setting(
        (15.0, 90.0, 260.0),
        "ogawa: a, b and c in a + b D + c D², with D in m.",
        "per m",
        only=_PIPE_ITEM,
    )
    manhole: PriceByPipe = setting(
        1200.0,
        "ogawa: a manhole's base and cover. Or rows of [diameter, price], each for a manhole "
        "whose pipe is up to that size.",
        "each",
        rows="m",
        use=_MANHOLES & _cost_model("ogawa"),
    )
    manhole_depth: PriceByPipe = setting(
        550.0,
        "ogawa: a manhole's shaft. Or rows, likewise.",
        "per m",
        rows="m",
        use=_MANHOLES & _cost_model("ogawa"),
    )
    depths: tuple[Positive, ...] = setting(
        (),
        "table: the depth to invert at which each price band ends, shallowest first.",
        "m",
        example=[2.0, 3.5, 5.0],
        only=_cost_model("table"),
    )
    pipe_prices: tuple[tuple[Price, ...], ...] = setting(
        (),
        "table: a row for each diameter: the diameter in m, then the price laid in each band.",
        "per m",
        example=[[0.2, 150, 260, 420], [0.3, 185, 300, 470]],
        rows="m",
        only=_cost_model("table") & without_own("pipe_cost"),
    )
    manhole_prices: tuple[Price, ...] = setting(
        (),
        "table: a manhole in each band. Left out, manholes are free.",
        "each",
        example=[2200, 3100, 4300],
        use=_MANHOLES & _cost_model("table"),
    )
    manhole_prices_by_pipe: Annotated[
        tuple[Annotated[tuple[Price, ...], Field(min_length=2)], ...], AfterValidator(_in_bands)
    ] = setting(
        (),
        "table, in place of manhole_prices: rows of a diameter, then the price in each band of a "
        "manhole whose pipe is up to that size.",
        "each",
        example=[[0.45, 2200, 3100, 4300], [1.2, 3400, 4800, 6500]],
        rows="m",
        use=_MANHOLES & _cost_model("table"),
    )
    pump_station: float = _price(
        60_000.0, "Building any lift station. li-matthew has its own.", "each", use=_STATIONS
    )
    pump_capacity: float = _price(
        500_000.0,
        "Added to that: this times (design flow in m³/s) ^ pump_exponent.",
        "each",
        use=_STATIONS,
    )
    pump_exponent: float = setting(
        0.7, "Economy of scale of a lift station.", gt=0, le=2, use=_STATIONS
    )
    pump_upkeep: float = setting(
        3.0,
        "Upkeep, as a share of what the station cost to build.",
        "% a year",
        ge=0,
        le=100,
        use=_STATIONS,
    )
    pump_efficiency: float = setting(0.6, "From wire to water.", ge=0.01, le=1, use=_STATIONS)
    pump_losses: float = setting(
        2.0,
        "Head added to the lift, for the sump and the pipework.",
        "m",
        ge=0,
        le=1000,
        use=_STATIONS,
    )
    pump_utilisation: float = setting(
        0.3,
        "Mean flow over a year as a share of design flow. Far lower for storms.",
        ge=0,
        le=1,
        use=_STATIONS,
    )
    energy_price: float = _price(0.2, "Electricity.", "per kWh", use=_STATIONS)
    discount_rate: float = setting(
        4.0, "For energy and upkeep.", "% a year", ge=0, le=100, use=_STATIONS
    )
    years: int = setting(
        30, "Period over which energy and upkeep are paid.", "years", ge=0, le=500, use=_STATIONS
    )

    @model_validator(mode="after")
    def _whole_table(self) -> Self:
        if self.model != "table":
            if (
                self.depths
                or self.pipe_prices
                or self.manhole_prices
                or self.manhole_prices_by_pipe
            ):
                raise ValueError('a price table is given but not used. Add model = "table"')
            return self
        bands = len(self.depths)
        if not bands or not self.pipe_prices:
            raise ValueError('model = "table" needs depths and pipe_prices')
        if any(a >= b for a, b in pairwise(self.depths)):
            raise ValueError("depths must rise from each band to the next")
        if any(len(row) != bands + 1 for row in self.pipe_prices):
            raise ValueError(f"each row of pipe_prices needs a diameter and {bands} prices")
        if len({row[0] for row in self.pipe_prices}) < len(self.pipe_prices):
            raise ValueError("pipe_prices has two rows for one diameter. Keep one")
        if len(self.manhole_prices) not in (0, bands):
            raise ValueError(f"manhole_prices needs {bands} prices, one for each of depths")
        if any(len(row) != bands + 1 for row in self.manhole_prices_by_pipe):
            raise ValueError(
                f"each row of manhole_prices_by_pipe needs a diameter and {bands} prices"
            )
        if self.manhole_prices and self.manhole_prices_by_pipe:
            raise ValueError("has both manhole_prices and manhole_prices_by_pipe. Keep one")
        return self


class Flows(Table):
    """Where design flows come from, for pipes that are given none."""

    per_person: float = setting(150.0, "Mean wastewater flow.", "L/day", ge=0, le=1e5, only=_PEOPLE)
    peaking_factor: Annotated[float, Field(ge=1, le=100)] | Literal["harmon"] = setting(
        3.0,
        'Peak over mean wastewater flow, or "harmon" for 1 + 14 / (4 + √(thousands served)).',
        only=_PEOPLE,
    )
    infiltration: float = setting(
        0.0,
        "Groundwater entering each km of pipe.",
        "m³/s per km",
        example=0.0001,
        ge=0,
        le=1,
        only=_SUMMED,
    )
    runoff_coefficient: float = setting(
        0.6, "Rational method: C of an area that is given none.", ge=0, le=1, only=WITH_AREAS
    )
    entry_minutes: float = setting(
        10.0,
        "Rational method: the time that runoff takes to reach a pipe.",
        "min",
        ge=1,
        le=1440,
        only=WITH_AREAS,
    )
    minimum: float = setting(
        0.0,
        "No pipe is designed for less. A flush of about 0.0015 spares the first pipes of a "
        "wastewater sewer the steep slope that a trickle needs to cleanse itself.",
        "m³/s",
        ge=0,
        le=100,
        use=NEW_SEWERS,
    )


class DesignOptions(Table):
    """The dynamic programme."""

    step: float = setting(0.01, "Spacing of the levels that are tried.", "m", ge=0.001, le=10)
