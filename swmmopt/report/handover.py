"""The files of a report: its page, figures, bill of quantities and GIS layers."""

from collections.abc import Collection, Iterator

from swmmopt.report.draw.svg import svg
from swmmopt.report.gis import geojson_bytes, geopackage_bytes
from swmmopt.report.html import page_bytes
from swmmopt.report.page import Record, Report, listed

PAGE, WORKBOOK, PACKAGE = REPORT_FILES = ("report.html", "quantities.xlsx", "gis/layers.gpkg")

_FOLDERS = {
    "storms/": "The scheme under each storm: the models that the figures are from.",
    "schemes/": "The report and the files of each scheme.",
    "front/": "A model for each of the other budgets.",
    "figures/": "Each figure as a file of its own.",
}


def report_files(report: Report, record: Record, others: Collection[str]) -> dict[str, bytes]:
    """`others` names the result's own files, which the page lists."""
    files = dict(_figures(report, record)) | dict(_layers(report, record))
    if report.bill:
        from swmmopt.report.workbook import workbook_bytes

        title = record["settings"]["report"]["title"] or report.source
        files[WORKBOOK] = workbook_bytes(report.bill, title)
    contents = list(_contents(report, record, [*others, *files]))
    return {PAGE: page_bytes(report, record, contents)} | files


def _figures(report: Report, record: Record) -> Iterator[tuple[str, bytes]]:
    for kind in record["settings"]["report"]["figures"]:
        for drawing in report.drawings:
            if kind == "svg":
                data = svg(drawing).encode()
            else:
                from swmmopt.report.draw.figures import figure_bytes

                data = figure_bytes(drawing, kind)
            yield f"figures/{drawing.name}.{kind}", data


def _layers(report: Report, record: Record) -> Iterator[tuple[str, bytes]]:
    options = record["settings"]["report"]
    layers = [layer for layer in report.layers if any(layer.shapes)]
    if "geojson" in options["layers"]:
        for layer in layers:
            yield f"gis/{layer.table.name}.geojson", geojson_bytes(layer, options["crs"])
    if layers and "gpkg" in options["layers"]:
        yield PACKAGE, geopackage_bytes(layers, options["crs"])


def _contents(report: Report, record: Record, names: list[str]) -> Iterator[tuple[str, str]]:
    options, on_top = record["settings"]["report"], [name for name in names if "/" not in name]
    if models := [name for name in on_top if name.endswith(".inp")]:
        yield models[0], "The SWMM model."
    if "scheme.toml" in names:
        yield "scheme.toml", "The works by name and size, to edit, to price or to go on from."
    if WORKBOOK in names:
        yield WORKBOOK, f"{listed([table.title for table in report.bill])}."
    if tables := [name for name in on_top if name.endswith(".csv")]:
        yield "Tables", ", ".join(tables)
    yield "result.json", "This page's figures, unrounded and in SI, for scripts."
    for folder, what in _FOLDERS.items():
        if any(name.startswith(folder) for name in names):
            yield folder, what
    drawn = [layer.table.name for layer in report.layers if any(layer.shapes)]
    if options["layers"] and drawn:
        system = options["crs"] or "the network's own coordinates"
        yield "gis/", f"Layers of {listed(drawn)}, in {system}."
    elif options["layers"] and any(layer.shapes for layer in report.layers):
        yield "gis/", "Not written, since the input has no coordinates."
