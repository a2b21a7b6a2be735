"""Prices that know a work's depth: a firm's own rates, or the cost model of new sewers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from swmmopt import costs
from swmmopt.errors import InputError, did_you_mean, some
from swmmopt.inp.model import Model
from swmmopt.inp.select import Element, assign
from swmmopt.settings.quantities import CURRENCIES
from swmmopt.settings.schema import Settings
from swmmopt.settings.sewer import OWN_CURRENCIES
from swmmopt.tables.rates import Rate, RateBook, RateSheet, Reading, read_rates, surface_name
from swmmopt.units import Units

_ROUNDING = 1e-3  # a size or a depth this much beyond the last of its table is on it
_LEAST_USUAL = 5.0  # money for a metre of pipe or a m³ of tank, in any currency; tuning
_ITEMS = {"excavation", "refill", "sheet_piling", "pipe"}  # of a pipe, in [costs]


@dataclass(frozen=True)
class Trench:
    """Where a pipe is laid, in m. `name` is its conduit's, which gives the surface."""

    name: str
    length: float
    depths: tuple[float, float]  # from ground to invert, at each end


@dataclass(frozen=True)
class Quote:
    price: float
    row: str = ""  # the surface and the band of depth that gave it
    too_deep: bool = False  # deeper than any band that prices its size
    cells: str = ""  # those of a file of rates that gave it, each as it was understood


class RateTable:
    """The rates of one kind of work. Between two sizes the price is interpolated."""

    def __init__(
        self,
        rates: Sequence[Rate],
        source: str,
        surfaces: dict[str, str],
        units: Units,
        sheet: RateSheet | None = None,
    ) -> None:
        """`surfaces` has each element's by name, and the default under the empty name."""
        self.source, self._surfaces, self._units = source, surfaces, units
        self._sheet = sheet or RateSheet()
        self._bands: dict[str, dict[float, list[tuple[float, float]]]] = {}
        for rate in sorted(rates, key=lambda rate: (rate.depth, rate.size)):
            bands = self._bands.setdefault(rate.surface, {})
            bands.setdefault(rate.depth, []).append((rate.size, rate.price))
        used = {self._surface(name) for name in surfaces}
        if missing := sorted(used - self._bands.keys()):
            raise InputError(
                f'{source} has no rates for the surface "{missing[0]}".'
                f"{did_you_mean(missing[0], self._bands)} Add them, or choose among "
                f"{some(self._bands)}."
            )
        # What every surface in use has a price for.
        self.largest = min(max(r.size for r in rates if r.surface == each) for each in used)
        self.sizes = sorted({r.size for r in rates if r.surface in used and r.size <= self.largest})
        self.quote = cache(self._quote)

    def _surface(self, name: str) -> str:
        return "" if "" in self._bands else self._surfaces.get(name, self._surfaces[""])

    def _quote(self, name: str, size: float, depth: float) -> Quote:
        """From the shallowest band that reaches both, or else the deepest that reaches the size."""
        surface = self._surface(name)
        bands = self._bands[surface]
        reaching = [end for end, rows in bands.items() if size <= rows[-1][0] * (1 + _ROUNDING)]
        if not reaching:
            raise InputError(f"{self.source} has no rate as large as that of {name}. Add a row.")
        end = next((end for end in reaching if depth <= end + _ROUNDING), reaching[-1])
        words = [surface, f"to {self._units.text(end, 'm')} deep" if end < math.inf else ""]
        sizes, prices = np.array(bands[end]).T
        price = float(np.interp(size, sizes, prices))
        above = int(np.searchsorted(sizes, size * (1 - 1e-9)))
        is_between = above == len(sizes) or sizes[above] > size * (1 + 1e-9)
        rows = bands[end][max(above - is_between, 0) : above + 1]
        readings = (self._sheet.readings.get(Rate(surface, at, end, rate)) for at, rate in rows)
        cells = " and ".join(self._understood(reading) for reading in readings if reading)
        cells = cells and f"{self._sheet.name}, {'between ' * (len(rows) > 1)}{cells}"
        return Quote(price, ", ".join(filter(None, words)), depth > end + _ROUNDING, cells)

    def _understood(self, reading: Reading) -> str:
        factor, unit = self._units.of(reading.per)
        rate = f"{reading.rate * factor:,.2f}".removesuffix(".00")
        per = f"per {unit}" if unit else "each"
        return f'{reading.cell} ("{reading.written}", read as {rate} {per})'

    def implausible(self) -> Iterator[str]:
        """A warning of rates so low that they may be in thousands, or for each m³."""
        for rate, reading in self._sheet.readings.items():
            if rate.price / (1.0 if reading.per == "m" else rate.size) < _LEAST_USUAL:
                yield (
                    f"{self._sheet.name}, {self._understood(reading)}, is very low. If the rates "
                    'are in thousands, or for each m³, say so in the header: "£k", "per m3".'
                )
                return

    def basis(self, by: str) -> str:
        surface, others = self._surface(""), len(self._surfaces) > 1
        text = f"From {self.source}, by {by}."
        if surface:
            text += f" The surface is {surface}{', but as rates.surfaces says' if others else ''}."
        if first := next(iter(self._sheet.readings.values()), None):
            text += f" Its first rate, under {self._sheet.heading}, is {self._understood(first)}."
        return text


class Rates:
    """What [rates] puts in place of the curves and tables of [pipes] and [tanks]."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._settings, options = settings, settings.rates
        self._units = model.units.in_system(settings.units)
        self.pipes: RateTable | None = None
        self.tanks: RateTable | None = None
        self._formula: costs.Prices | None = None
        self._book: RateBook | None = None
        if options.file:
            self._book = book = read_rates(options.file, settings.files.encoding)
            elements: list[Element] = [*model.nodes, *model.links]
            given = assign(elements, options.surfaces, "rates.surfaces")
            nodes = {i: surface for i, surface in given.items() if i < len(model.nodes)}
            links = {i: surface for i, surface in given.items() if i not in nodes}
            named = [rate.surface for rate in (*book.pipes, *book.tanks) if rate.surface]
            if not named and (options.surface or options.surfaces):
                raise InputError(f"{book.name} has no surfaces, but [rates] names some. Add them.")

            def table(sheet: RateSheet, what: str, own: dict[int, str]) -> RateTable | None:
                surfaces = {elements[i].id: surface_name(surface) for i, surface in own.items()}
                surfaces[""] = surface_name(options.surface or next(iter(named), ""))
                source, rates = f"{book.name} ({what})", list(sheet.readings)
                return RateTable(rates, source, surfaces, self._units, sheet) if rates else None

            self.pipes = table(book.pipe_sheet, "pipes", links)
            self.tanks = table(book.tank_sheet, "tanks", nodes)
        if options.from_costs:
            self._use_costs()

    def _use_costs(self) -> None:
        own = self._settings.costs
        if self.pipes:
            raise InputError(
                f"Both {self.pipes.source} and rates.from_costs give prices. Keep one."
            )
        if own.model != "table":
            self._formula = costs.prices(self._settings)
            return
        rates = [
            Rate("", row[0], depth, price)
            for row in own.pipe_prices
            for depth, price in zip(own.depths, row[1:], strict=True)
        ]
        self.pipes = RateTable(rates, "costs.pipe_prices", {"": ""}, self._units)

    @property
    def prices_pipes(self) -> bool:
        return bool(self.pipes or self._formula)

    def diameters(self, wanted: Sequence[float]) -> Sequence[float]:
        """Those that have rates, which must reach the `wanted`. None with a formula."""
        if not self.pipes:
            return ()
        if max(wanted, default=0.0) > self.pipes.largest * (1 + _ROUNDING):
            size = self._units.diameter_text(max(wanted))
            raise InputError(
                f"{self.pipes.source} does not reach the {size} of pipes.diameters under every "
                "surface in use. Add its rates."
            )
        return self.pipes.sizes

    def pipe(self, trench: Trench, diameter: float) -> Quote:
        """For a metre, at the trench's mean depth. Manholes are kept, and cost nothing."""
        if self.pipes:
            return self.pipes.quote(trench.name, diameter, sum(trench.depths) / 2)
        assert self._formula
        whole = self._formula.pipe(diameter, trench.length, *trench.depths)
        return Quote(float(whole) / trench.length)

    @property
    def pipe_basis(self) -> str:
        if self.pipes:
            return self.pipes.basis("diameter and mean depth to invert")
        return f"By the {self._settings.costs.model} model of [costs], without manholes."

    @property
    def default_pipe_prices(self) -> bool:
        """A published formula is no more the user's own than our defaults are."""
        own = self._settings.costs
        return not self.pipes and not (own.model == "ogawa" and own.model_fields_set >= _ITEMS)

    def warnings(self) -> Iterator[str]:
        settings, currency = self._settings, self._settings.currency
        label = CURRENCIES.get(currency.lower(), currency.upper()).replace("$", "USD")
        if book := self._book:
            yield from book.warnings
            for table in filter(None, (self.pipes, self.tanks)):
                yield from table.implausible()
            if book.currencies and label not in book.currencies:
                yield (
                    f"The rates of {book.name} are in {some(sorted(book.currencies))}. They are "
                    f"labelled {currency}, but were not converted: set currency."
                )
        own = OWN_CURRENCIES.get(settings.costs.model)
        if self._formula and own and "currency" not in settings.model_fields_set:
            yield (
                f"The {settings.costs.model} costs are in {own}, but are labelled {currency}, and "
                "added to other prices unconverted. Set currency, and give those in it."
            )


def beyond_the_bands(quotes: dict[str, Quote], table: RateTable | None) -> Iterator[str]:
    """A warning of the works, by name, that are deeper than their rates go."""
    if table and (deep := [name for name, quote in quotes.items() if quote.too_deep]):
        yield (
            f"Works lie deeper than {table.source} goes, so its deepest rate understates their "
            f"price: {some(deep)}. Add a band of depth."
        )
