"""Settings for the report and the files that are handed over with it."""

import os
import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from swmmopt.errors import needs_extra
from swmmopt.settings.base import SettingsPath, Table, setting
from swmmopt.settings.uses import APPRAISING, by

LAYER_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp")
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")
_EPSG_CODES = range(1024, 32768)  # as the OGC GeoTIFF standard reserves them


_WORKS = APPRAISING | by("size", "design", "layout")
_PLANS = _WORKS | by("convert")


class ReportOptions(Table):
    """The report, its figures and its GIS layers."""

    title: str | None = setting(
        None,
        "The project's name, on the page and the workbook. Default: the input's name.",
        example="Mill Lane flood relief",
        max_length=200,
    )
    date: str | None = setting(
        None,
        "The date in the title block. Default: the day that the report is written.",
        example="14 March 2027",
        max_length=60,
    )
    revision: str | None = setting(
        None, "The revision in the title block.", example="B", max_length=60
    )
    prepared_by: str | None = setting(
        None, "For the title block. Left out, it is blank, to sign.", example="AB", max_length=100
    )
    checked_by: str | None = setting(
        None, "For the title block. Left out, it is blank, to sign.", example="CD", max_length=100
    )
    backdrop: tuple[SettingsPath, ...] | None = setting(
        None,
        "Your own maps, drawn beneath the plans in this order: GIS layers (with the gis extra), "
        "GeoTIFFs, or pictures with a world file. Default: the model's [BACKDROP]. [] for none.",
        example=["aerial.tif", "buildings.gpkg"],
        only=_PLANS,
    )
    crs: str | None = setting(
        None,
        "The EPSG code of the model's coordinates, so that GIS programs put the layers in the "
        "right place. Only a backdrop's GIS layers are converted to it.",
        example="EPSG:25832",
        use=_PLANS,
    )
    figures: tuple[Literal["svg", "png", "pdf"], ...] = setting(
        ("svg",), "The kinds of file that each figure is written as: svg, png, pdf. [] for none."
    )
    layers: tuple[Literal["geojson", "gpkg"], ...] = setting(
        ("geojson",),
        "The kinds of file that the GIS layers are written as: geojson, and with the gis extra "
        "gpkg. [] for none.",
        only=_WORKS,
    )
    long_sections: int = setting(
        6,
        "The most long sections to draw, those that matter most first.",
        ge=0,
        le=1000,
        only=_WORKS,
    )

    @field_validator("backdrop", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | Path) else value

    @field_validator("backdrop")
    @classmethod
    def _maps_exist(cls, paths: tuple[Path, ...] | None) -> tuple[Path, ...] | None:
        for path in paths or ():
            if path.suffix.lower() not in (known := LAYER_SUFFIXES + PICTURE_SUFFIXES):
                raise ValueError(f"{path.name} is none of {', '.join(known)}. Export it as one")
            if not os.path.isfile(path):  # noqa: PTH113 (Path's raises if the name is too long)
                raise ValueError(f"there is no file {path}. Correct the path")
        return paths

    @field_validator("crs")
    @classmethod
    def _epsg_code(cls, text: str | None) -> str | None:
        if text is None:
            return None
        if not (code := re.fullmatch(r"(?:EPSG\s*:*\s*)?([1-9][0-9]{3,5})", text.strip().upper())):
            raise ValueError('must be an EPSG code, such as "EPSG:25832"')
        _require_map_system(int(code[1]))
        return f"EPSG:{code[1]}"

    @model_validator(mode="after")
    def _geopackage_is_possible(self) -> Self:
        """Found out now, and not after the search."""
        if "gpkg" in self.layers:
            with needs_extra("gis", "A GeoPackage, which report.layers asks for,"):
                import pyogrio  # noqa: F401
        return self


def _require_map_system(code: int) -> None:
    """The list of codes comes with the gis extra. Without it, only their range is known."""
    try:
        from pyproj import CRS, exceptions
    except ImportError:
        is_known = code in _EPSG_CODES
    else:
        try:
            system = CRS.from_epsg(code)
            is_known = system.is_projected or system.is_geographic
        except exceptions.CRSError:
            is_known = False
    if not is_known:
        raise ValueError(
            "it is not a known coordinate system for a map. Copy the code from your GIS"
        )
