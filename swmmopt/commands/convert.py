"""`convert`: designed tables to a model, and a model to tables."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from swmmopt.all_settings import load_settings
from swmmopt.commands.folder import StrPath, write_file
from swmmopt.commands.networks import facts_of, is_gis, is_model, open_network
from swmmopt.commands.result import Result
from swmmopt.commands.source import ModelSource
from swmmopt.errors import InputError
from swmmopt.inp.build import build_model
from swmmopt.inp.model import Model
from swmmopt.methods.design.flows import steady_flows
from swmmopt.network import Network, with_outlets, with_pipe_levels
from swmmopt.report.network import network_workbook, table_files
from swmmopt.report.page import Record, Report
from swmmopt.report.sewer.overview import conversion_report
from swmmopt.settings.load import Config
from swmmopt.units import Units


@dataclass(frozen=True, kw_only=True)
class ConvertResult(Result):
    """What `convert` made. `save` writes the model if one was built, and else the tables.

    Attributes:
        nodes: How many nodes the network has, as in `result.json`.
        pipes: How many pipes, likewise.
        network: The nodes and pipes, in SI.
        model: The SWMM model that was built, or None where tables were.
        units: Those of the written tables or model.
    """

    command = "convert"
    _tables = ("rules", "flows", "storm")

    network: Network = field(repr=False)
    model: Model | None = field(repr=False)
    units: Units = field(repr=False)

    @property
    def nodes(self) -> int:
        return len(self.network.nodes)

    @property
    def pipes(self) -> int:
        return len(self.network.pipes)

    def _figures(self) -> dict[str, Any]:
        return {"nodes": self.nodes, "pipes": self.pipes}

    def _report(self, record: Record) -> Report:
        return conversion_report(self.network, self.units, record)

    def _files(self) -> Mapping[str, bytes]:
        if self.model:
            return {self.model.name: self.model.document.to_bytes()}
        return table_files(self.network, self.units)


def convert(
    source: ModelSource,
    target: StrPath | None = None,
    *,
    config: Config = None,
    force: bool = False,
) -> ConvertResult:
    """Make a SWMM model of designed tables, or tables of a model.

    Args:
        source: A folder with nodes.csv and pipes.csv, a workbook, a GIS file or a model.
        target: An .inp file, an .xlsx workbook, or a folder for the two tables. With None,
            nothing is written: tables become a model, and a model becomes tables.
        config: A settings file, or a mapping of the same shape. Its `units` are the result's.
        force: Replace `target` if it exists.

    Raises:
        InputError: A file, setting or argument cannot be used.
    """
    started = time.perf_counter()
    settings = load_settings(config)
    path = None if target is None else Path(target)
    suffix = path.suffix.lower() if path and not path.is_dir() else ""
    if suffix in (".csv", ".xls", ".xlsm", ".txt", ".json", ".geojson", ".gpkg", ".shp"):
        raise InputError(
            f"{path}: name an .inp file, an .xlsx workbook, or a folder for the two CSV tables."
        )
    if suffix == ".inp" and is_model(source):
        raise InputError("both are models. Convert a model to a folder or to an .xlsx workbook.")
    opened = open_network(source, settings)
    network, warnings, model = opened.network, list(opened.warnings), None
    units = opened.units(settings)
    warnings += opened.about_settings(settings, ("flows", "storm"))
    if suffix == ".inp" or (path is None and opened.model is None):
        network, notes = with_outlets(network)
        network, levels = with_pipe_levels(network)
        flows = steady_flows(network, settings.flows, rain=settings.storm.replaces_rain)
        name = path.name if path else f"{opened.stem}_convert.inp"
        model = build_model(network, flows, settings, name, units).model
        warnings += [*notes, *levels, *model.warnings]
        if not any(flows) and not model.document.rows("SUBCATCHMENTS"):
            warnings.append("the tables give no flow, inflow or area, so the model runs dry.")
    result = ConvertResult(
        input_sha256=opened.sha256,
        warnings=tuple(warnings),
        seconds=time.perf_counter() - started,
        settings=settings,
        inputs=(*opened.inputs, *settings.storm.files),
        _facts=facts_of(
            tables=[network] if model else [],
            sums_anyway=settings.storm.replaces_rain,
            gis=is_gis(source),
            writes_report=suffix not in (".inp", ".xlsx"),
        ),
        network=network,
        model=model,
        units=units,
    )
    if path and model:
        write_file(path, model.document.to_bytes(), result.inputs, force=force)
    elif path and suffix == ".xlsx":
        write_file(path, network_workbook(network, result.units), result.inputs, force=force)
    elif path:
        result.save(path, force=force)
    return result
