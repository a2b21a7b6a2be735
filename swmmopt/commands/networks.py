"""The network that a command starts from: tables, a workbook, a GIS file or a model."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from swmmopt.all_settings import load_settings
from swmmopt.commands.source import ModelSource, open_model
from swmmopt.commands.table_units import in_feet, unit_warnings
from swmmopt.errors import InputError, needs_extra
from swmmopt.files import read_bytes
from swmmopt.inp.model import Model
from swmmopt.inp.to_network import model_network
from swmmopt.network import Network, Node, Pipe
from swmmopt.settings.schema import Settings
from swmmopt.settings.unit_advice import taken_as_si
from swmmopt.settings.uses import Facts
from swmmopt.tables.read import TEXT_TABLES, read_tables
from swmmopt.tables.workbook import WORKBOOKS
from swmmopt.units import SI, Units

GIS_FILES = (".geojson", ".json", ".gpkg", ".shp")


@dataclass(frozen=True)
class NetworkSource:
    network: Network
    stem: str
    sha256: str
    inputs: tuple[Path, ...]
    warnings: tuple[str, ...]
    model: Model | None = None  # where it was read from one
    crs: str | None = None
    in_feet: bool = False
    about_units: tuple[str, ...] = ()  # those of the warnings that may explain a failure

    def units(self, settings: Settings) -> Units:
        """Those of what is written for people, and of a new model."""
        return (self.model.units if self.model else SI).in_system(settings.units)

    def about_settings(self, settings: Settings, tables: Collection[str]) -> list[str]:
        """A warning of figures in these tables that were taken in SI, beside a network in feet."""
        return list(taken_as_si(settings, tables)) if self.in_feet and not settings.units else []

    def with_crs(self, settings: Settings) -> Settings:
        """The report's layers are in the system that a GIS input was read into."""
        report = settings.report.model_copy(update={"crs": self.crs or settings.report.crs})
        return settings.model_copy(update={"report": report})


def facts_of(*, tables: Sequence[Network] = (), sums_anyway: bool = False, **others: Any) -> Facts:
    """Of a command that works on these `tables`, for a new model."""
    pipes = [pipe for network in tables for pipe in network.pipes]
    loaded: list[Node | Pipe] = [*pipes, *(node for network in tables for node in network.nodes)]
    return Facts(
        tables=bool(tables),
        areas=any(each.area for each in loaded),
        people=any(each.population for each in loaded),
        sums_flows=sums_anyway or any(pipe.flow is None for pipe in pipes),
        lacks_roughness=not all(pipe.roughness for pipe in pipes),
        **others,
    )


def is_model(source: ModelSource) -> bool:
    if not isinstance(source, str | os.PathLike):
        return True
    return Path(source).suffix.lower() == ".inp" and not Path(source).is_dir()


def is_gis(source: ModelSource) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    return Path(source).suffix.lower() in GIS_FILES and not Path(source).is_dir()


def stem_of(path: Path) -> str:
    """What results are named after. Either of the two tables stands for their folder."""
    if path.is_dir():
        return path.resolve().name
    return path.resolve().parent.name if path.suffix.lower() in TEXT_TABLES else path.stem


def _map_unit(crs: str | None) -> float | None:
    """The metres in a unit of this coordinate system. Only the gis extra knows the systems."""
    if crs is None:
        return None
    try:
        from swmmopt.tables.gis.crs import map_unit
    except ImportError:
        return None
    return map_unit(crs)


def open_network(source: ModelSource, settings: Settings | None = None) -> NetworkSource:
    """Directions and loops are not judged here: see `network.drainage`."""
    settings = settings or load_settings()
    if is_model(source):
        opened = open_model(source, settings.files.encoding)
        network, left_out = model_network(opened.model, opened.stem)
        warnings = (*opened.model.warnings, *left_out)
        return NetworkSource(
            network,
            opened.stem,
            opened.sha256,
            opened.inputs,
            warnings,
            opened.model,
            in_feet=opened.model.units.us,
        )
    path = Path(source)
    if is_gis(path):
        with needs_extra("gis", f"Reading {path.name}"):
            from swmmopt.tables.gis.read import read_gis
        tables = read_gis(path, settings.gis, settings.layout.outlets, settings.files.encoding)
        if tables.crs and settings.report.crs not in (None, tables.crs):
            raise InputError(
                f"{path.name} is read into {tables.crs}, so report.crs = {settings.report.crs} "
                "would put the report's layers in the wrong place. Remove that setting; to say "
                "which system the file is in, use gis.crs."
            )
    elif path.is_dir() or path.suffix.lower() in TEXT_TABLES + WORKBOOKS:
        tables = read_tables(path, settings.files.encoding, _map_unit(settings.report.crs))
    else:
        read_bytes(path)
        raise InputError(
            f"{path} is not a kind of network that swmmopt reads. Give a folder with nodes.csv "
            "and pipes.csv, an .xlsx workbook with those sheets, an .inp file, or lines in a "
            ".geojson, .gpkg or .shp file."
        )
    network = tables.network
    feet = in_feet(tables) or (is_gis(path) and settings.gis.level_unit == "ft")
    about_units = tuple(unit_warnings(tables, settings.units, feet=feet))
    return NetworkSource(
        network,
        network.name,
        tables.sha256,
        tables.files,
        (*tables.warnings, *about_units),
        crs=tables.crs,
        in_feet=feet,
        about_units=about_units,
    )
