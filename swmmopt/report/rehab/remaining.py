"""The floods that a scheme leaves, with the reason for each and what would help."""

from collections.abc import Sequence

from swmmopt.errors import some
from swmmopt.methods.rehab.appraisal.remaining import Remaining
from swmmopt.report.csv import Cell
from swmmopt.report.page import Column, Table, counted, three_figures


def remaining_table(floods: Sequence[Remaining], currency: str) -> Table:
    columns = [
        Column("Node"),
        Column("Damage", currency, 0),
        Column("Why"),
        Column("To try"),
    ]
    rows: list[list[Cell]] = [
        [flood.node, flood.damage, flood.reason, flood.remedy] for flood in floods
    ]
    return Table("remaining", "Why each flood is left", columns, rows)


def main_reasons(floods: Sequence[Remaining], currency: str, most: int) -> Table:
    """The nodes that share a reason share a row. The most damage comes first."""
    groups: dict[tuple[str, str], dict[str, float]] = {}
    for flood in sorted(floods, key=lambda flood: -flood.damage):
        groups.setdefault((flood.reason, flood.remedy), {})[flood.node] = flood.damage
    ranked = sorted(groups.items(), key=lambda group: -sum(group[1].values()))
    rows: list[list[Cell]] = [
        [some(nodes, 3), three_figures(sum(nodes.values())), *why] for why, nodes in ranked[:most]
    ]
    rest = sum(len(nodes) for _, nodes in ranked[most:])
    note = f"The report's Flooding section explains {counted(rest, 'more flood')}." if rest else ""
    columns = [Column("At"), *remaining_table((), currency).columns[1:]]
    return Table("reasons", "What still floods, and why", columns, rows, note=note)
