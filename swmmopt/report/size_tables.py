"""The tables of `size`, in the units that people read."""

from collections.abc import Iterable, Mapping, Sequence

from swmmopt.methods.sizing.checks.trials import Iteration
from swmmopt.methods.sizing.results.reasons import Remaining, Tolerated
from swmmopt.methods.sizing.results.schedule import Manhole, Margin, SizedPipe
from swmmopt.report.csv import Cell, csv_bytes
from swmmopt.units import Units


def pipes_csv(pipes: Iterable[SizedPipe], units: Units, currency: str) -> bytes:
    levels = ("invert_up", "invert_down", "ground_up", "ground_down")
    columns = [
        *[(name, "") for name in ("id", "up", "down")],
        ("length", "m"),
        ("diameter", "bore"),
        ("diameter_before", "bore"),
        ("roughness", ""),
        *[(name, "m") for name in levels],
        ("slope", "m/m"),
        ("drop", "m"),
        ("flow", "m³/s"),
        ("fill", ""),
        ("velocity", "m/s"),
        ("shear", "Pa"),
        ("cost", currency),
        ("shape", ""),
        ("width", "bore"),
        ("width_before", "bore"),
        ("barrels", ""),
    ]
    return _table(pipes, columns, units)


def manholes_csv(manholes: Iterable[Manhole], units: Units) -> bytes:
    levels = [(name, "m") for name in ("rim", "invert", "invert_before", "drop", "peak_level")]
    return _table(manholes, [("id", ""), *levels, ("flood_volume", "m³")], units)


def iterations_csv(iterations: Iterable[Iteration], units: Units, currency: str) -> bytes:
    plain = [(name, "") for name in ("run", "method", "stage", "resized", "regraded", "violations")]
    return _table(iterations, [*plain, ("flood_volume", "m³"), ("cost", currency)], units)


def margins_csv(margins: Iterable[Margin], units: Units) -> bytes:
    rows: list[list[Cell]] = []
    for m in margins:
        factor, label = units.of(m.unit)
        rows.append(
            [m.rule, m.id, *(round(v / factor, 6) for v in (m.value, m.limit, m.margin)), label]
        )
    return csv_bytes(("rule", "id", "value", "limit", "margin", "unit"), rows)


def floods_csv(floods: Iterable[Remaining], units: Units) -> bytes:
    volumes = [("volume_m3", "m³"), ("volume_before_m3", "m³")]
    return _table(floods, [("node", ""), *volumes, ("reason", ""), ("remedy", "")], units)


def tolerated_csv(tolerated: Iterable[Tolerated], units: Units) -> bytes:
    rows: list[list[Cell]] = []
    for t in tolerated:
        factor, label = units.of(t.unit)
        figures = [
            None if v is None else round(v / factor, 6) for v in (t.value, t.limit, t.before)
        ]
        rows.append([t.rule, t.id, *figures, label, t.reason])
    return csv_bytes(("rule", "id", "value", "limit", "before", "unit", "reason"), rows)


def cost_csv(cost: Mapping[str, float], currency: str) -> bytes:
    items = {**cost, "total": sum(cost.values())}
    return csv_bytes(("item", f"cost ({currency})"), ((k, round(v, 2)) for k, v in items.items()))


def _table(records: Iterable[object], columns: Sequence[tuple[str, str]], units: Units) -> bytes:
    header, factors = [], []
    for name, unit in columns:
        factor, label = units.of(unit)
        title = {"up": "from", "down": "to"}.get(name, name.removesuffix("_m3"))
        header.append(f"{title} ({label})" if label else title)
        factors.append(factor)
    rows = []
    for record in records:
        values = (getattr(record, name) for name, _ in columns)
        rows.append(
            [
                round(value / factor, 2 if name == "cost" else 6)
                if isinstance(value, float)
                else value
                for value, factor, (name, _) in zip(values, factors, columns, strict=True)
            ]
        )
    return csv_bytes(header, rows)
