"""Settings for the storms that a `rehab` scheme is judged in, and how they add up over time."""

from swmmopt.settings.base import Table, setting
from swmmopt.settings.rain import Storm
from swmmopt.settings.uses import by, when


class Event(Storm):
    """One of several storms, each under its own [[storms]] header, with the keys of [storm].

    With these the objective is works plus the present value of expected damage and upkeep, and
    `size` sizes for them all. There may be 200, counting each duration.
    Each needs a return_period. Of those that share one, the worst counts at each node. One with
    no source is the model's own rain.
    """

    name: str | None = setting(
        None, "What reports call it. Default: from its return period.", example="T10", max_length=60
    )


class Economics(Table):
    """How [[storms]], or a long rain record, become a whole-life cost."""

    horizon: int = setting(
        50, "The years over which damage and upkeep count.", "years", ge=1, le=500
    )
    discount_rate: float = setting(3.5, "The real discount rate.", "% a year", ge=0, le=100)
    upkeep: float = setting(
        0.5,
        "The upkeep of the works, as a share of their price.",
        "% a year",
        ge=0,
        le=100,
        only=by("rehab", "price"),
    )
    harmless_return_period: float | None = setting(
        None,
        "A return period at which nothing floods; damage rises from it to the most frequent "
        "storm. Default: storms more frequent than those listed are not counted.",
        "years",
        example=1,
        gt=0,
        only=when("with [[storms]]", lambda o: o.settings.storms),
    )


_ANY_CASE = when("with a stress case", lambda o: o.table.uplift or o.table.longer > 1)
# A table of intensities may end too soon for the longer storm, but a formula never does.
_STRETCHED = when("with stress.longer above 1", lambda o: o.table.longer > 1) & when(
    "without an IDF formula",
    lambda o: any(storm.a is None for storm in o.settings.storms or [o.settings.storm]),
)


class Stress(Table):
    """The storms beyond those designed for, in which `rehab` tries its scheme."""

    uplift: float = setting(
        20.0, "The heavier case has this much more rain; 0 leaves it out.", "%", ge=0, le=1000
    )
    longer: float = setting(
        3.0, "The longer case lasts this many times as long; 1 leaves it out.", ge=1, le=100
    )
    longer_depth: float = setting(
        40.0,
        "With no IDF curve, the longer case has this much more rain in all.",
        "%",
        ge=0,
        le=1000,
        only=_STRETCHED,
    )
    enforce: bool = setting(
        False, "The guards must hold in these cases too, as with --robust.", only=_ANY_CASE
    )
