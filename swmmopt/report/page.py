"""What a report says, apart from how it is written as a page, a workbook or GIS layers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Literal

from swmmopt.errors import some
from swmmopt.inp.model import Model
from swmmopt.report.csv import Cell
from swmmopt.report.draw.drawing import Drawing, Point

# The content of result.json. A report takes from it every figure that it holds.
Record = Mapping[str, Any]


@dataclass(frozen=True)
class Column:
    title: str
    unit: str = ""
    decimals: int | None = None  # None for text
    counts: bool = False  # it also holds counts, as int, which have no decimals

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def places(self, figure: float) -> int:
        return 0 if self.counts and isinstance(figure, int) else self.decimals or 0


QUANTITY = Column("Quantity", decimals=1, counts=True)


@dataclass(frozen=True)
class Table:
    name: str  # of its layer, and in its id in the page
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    total: Sequence[Cell] = ()
    note: str = ""

    def without_blanks(self) -> "Table":
        """Without the columns that hold nothing."""
        if not self.rows:
            return self
        used = [
            any(cell not in (None, "") for cell in cells) for cells in zip(*self.rows, strict=True)
        ]
        return replace(
            self,
            columns=list(compress(self.columns, used)),
            rows=[list(compress(row, used)) for row in self.rows],
            total=list(compress(self.total, used)),
        )


@dataclass(frozen=True)
class Tile:
    """One of the figures at the top of the page."""

    label: str
    value: str
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class Notice:
    tone: Literal["good", "fact", "warning", "bad"]
    text: str
    if_unchecked: str = ""  # said instead, by a notice that vouches for every rule


INTERRUPTED = Notice("bad", "The search was interrupted. This is the best so far, run in full.")


@dataclass(frozen=True)
class Facts:
    title: str
    items: Sequence[tuple[str, str]]
    compact: bool = False


# A string is a paragraph. The drawings of a list stand side by side, and plans zoom together.
Block = str | Table | Facts | Notice | list[Drawing]


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Layer:
    """A table with a shape for each row: a point, the points of a line, or None if unknown."""

    kind: Literal["Point", "LineString"]
    table: Table
    shapes: Sequence[Sequence[Point] | None]


@dataclass(frozen=True)
class Report:
    subject: str  # "Flood relief scheme"
    source: str  # the name of the model or network
    headline: str
    tiles: Sequence[Tile] = ()
    notices: Sequence[Notice] = ()
    summary: tuple[Sequence[Block], Sequence[Block]] = ((), ())  # the first screen's two columns
    sections: Sequence[Section] = ()
    assumptions: Sequence[tuple[str, str]] = ()
    bill: Sequence[Table] = ()
    layers: Sequence[Layer] = ()
    lead: str = ""  # under the headline
    # Across the first page: before its notices, and after them.
    above: Sequence[Table] = ()
    below: Sequence[Table] = ()
    model: Model | None = None  # its own backdrop goes beneath the plans

    @property
    def drawings(self) -> list[Drawing]:
        columns = (*self.summary, *(section.blocks for section in self.sections))
        return [d for blocks in columns for b in blocks if isinstance(b, list) for d in b]


def number(value: float, decimals: int = 0) -> str:
    return f"{round(value, decimals) + 0:,.{decimals}f}"


def three_figures(value: float) -> float:
    return float(f"{value:.3g}")


def money(value: float) -> str:
    """To three figures, since no price or damage is known better."""
    return number(three_figures(value))


def decimals_for(values: Iterable[float | None]) -> int:
    """Enough for four figures of the largest."""
    largest = max((abs(value) for value in values if value), default=1.0)
    return min(max(3 - math.floor(math.log10(largest)), 0), 5)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value / factor


def cell_text(cell: Cell, column: Column) -> str:
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, str):
        return cell
    return f"{cell:,.6g}" if column.decimals is None else number(cell, column.places(cell))


def row_tips(noun: str, table: Table) -> list[str]:
    """Each row as the text that a plan shows on hover, so that the two cannot disagree."""
    return [
        "\n".join(
            [f"{noun} {row[0]}"]
            + [
                f"{column.title}\t{cell_text(cell, column)} {column.unit}".rstrip()
                for column, cell in zip(table.columns[1:], row[1:], strict=True)
                if cell is not None and cell != ""
            ]
        )
        for row in table.rows
    ]


def with_unchecked(report: Report, limits: Sequence[str]) -> Report:
    """Where the user gave limits that the command does not use, none is to be taken for met."""
    if not limits:
        return report
    notices = [
        Notice("warning", each.if_unchecked) if each.if_unchecked else each
        for each in report.notices
    ]
    unchecked = Notice("warning", f"Not checked: {some(limits, 12)}. The warnings say why.")
    return replace(report, notices=[*notices, unchecked])
