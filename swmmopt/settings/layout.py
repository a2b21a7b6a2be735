"""Settings for `layout`, and for reading streets from GIS files."""

from typing import Literal

from swmmopt.settings.base import SettingsPath, Table, setting
from swmmopt.settings.uses import FROM_GIS, by, when


class LayoutOptions(Table):
    """Flow directions on a street graph."""

    method: Literal["exact", "dfs", "cost"] = setting(
        "exact",
        "exact (least pipe against the slope), dfs (Rodrigues' search for the same) or cost "
        "(starts from exact and lowers the cost of construction).",
    )
    outlets: tuple[str, ...] = setting(
        (),
        'More outlets than the network marks: each a node\'s id, or "x,y" in the coordinates of '
        "the input for the node nearest to that place.",
        example=["N12", "431200,5411850"],
        use=by("layout") | FROM_GIS,
    )
    model: bool = setting(
        True,
        "Design the layout, and write and run its model. Without, only the tables are written.",
    )
    time_limit: float = setting(
        600.0,
        "cost: stop the search after this long, with the best so far.",
        "s",
        gt=0,
        le=1e7,
        only=when("with --method cost", lambda o: o.table.method == "cost"),
    )


class Gis(Table):
    """How street lines in GeoJSON, a GeoPackage or a Shapefile become a network."""

    layers: tuple[str, ...] = setting(
        (),
        "The layers of a GeoPackage to read. Left out, it must have one of lines and at most one "
        "of points.",
        example=["streets", "outlets"],
    )
    points: SettingsPath | None = setting(
        None,
        "A second GIS file, with points for outlets, manholes and inflows.",
        example="outlets.shp",
    )
    catchments: SettingsPath | None = setting(
        None,
        "A GIS file of polygons. Each drains to the manhole nearest its centre.",
        example="catchments.shp",
    )
    dem: SettingsPath | None = setting(
        None,
        "A GeoTIFF of ground levels. It is used instead of the levels of the lines.",
        example="ground.tif",
    )
    level_fields: tuple[str, str] | None = setting(
        None,
        "The fields with the ground level at the start and at the end of a line, where they are "
        "not called ground_from and ground_to, z_start and z_end, or the like.",
        example=["COTA_INI", "COTA_FIN"],
        only=when("without a GeoTIFF", lambda o: not o.table.dem),
    )
    level_unit: Literal["m", "ft"] | None = setting(
        None,
        "Unit of Z values, level fields and the GeoTIFF, in files that state none. Left out, it is "
        "m, but it must be given where their coordinates are in feet.",
        example="ft",
    )
    dem_unit: Literal["m", "cm", "ft"] | None = setting(
        None,
        "Unit of the GeoTIFF's levels, whatever it or level_unit says.",
        example="m",
        only=when("with --dem", lambda o: o.table.dem),
    )
    crs: str | None = setting(
        None,
        'The coordinate system of the lines, where the file has none or a wrong one. "local" '
        "means plain metres.",
        example="EPSG:25832",
    )
    snap: float = setting(
        1.0, "Line ends this near to each other, or to a line, are joined.", "m", ge=0.001, le=100
    )
    join_crossings: bool = setting(
        True,
        "Join lines that cross without a shared vertex. Turn it off where those are bridges.",
    )
    max_spacing: float = setting(
        100.0, "Manholes are added evenly so that no pipe is longer.", "m", ge=1, le=1e6
    )
    catchment_width: float = setting(
        0.0,
        "A street that is given no area drains a strip this wide, both sides together.",
        "m",
        example=60.0,
        ge=0,
        le=10_000,
    )
