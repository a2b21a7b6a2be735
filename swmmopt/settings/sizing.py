"""Settings for `size`."""

from typing import Annotated, Literal

from pydantic import Field

from swmmopt.settings.base import Table, setting
from swmmopt.settings.uses import LEVELS_MOVE


class SizeOptions(Table):
    """Sizing with SWMM in the loop. Its rules and prices are in [rules] and [costs]."""

    method: Literal["improved", "paper"] = setting(
        "improved", "improved (least cost), or paper (the two stages of Shao 2017)."
    )
    max_sims: int = setting(
        30,
        "Most runs of SWMM in each storm. improved exceeds it only to finish comparing itself "
        "with paper.",
        ge=2,
        le=10_000,
    )
    keep_levels: bool = setting(
        False,
        "Choose diameters only, at today's inverts. rules.min_cover is then 0.6 m unless you set "
        "it, and a pipe that has less today loses none.",
    )
    locked_nodes: tuple[str, ...] = setting(
        (),
        "Nodes that keep their level, by name, pattern or tag:NAME. See also rules.locked_pipes.",
        example=["MH12", "tag:existing"],
        only=LEVELS_MOVE,
    )
    outfall_ground: dict[str, Annotated[float, Field(ge=-1e4, le=1e4)]] = setting(
        {},
        "Ground level at outfalls, which a model does not hold. Without it, the last pipe "
        "arrives at the level it has now and its cover there is not checked.",
        "m",
        example={"OUT1": 99.5},
    )
    allow_surcharge: bool = setting(
        False,
        "Let backwater fill a pipe, as under a drowned outfall. It must still carry its peak "
        "flow within rules.max_fill, and nothing may flood.",
    )
