"""Which prices and damage figures of a result are ours, and not the user's."""

import numpy as np

from swmmopt.errors import some
from swmmopt.methods.rehab.problem import Problem, Verified
from swmmopt.requirements.base import TRACE_VOLUME
from swmmopt.settings.sewer import OWN_CURRENCIES


def default_prices(problem: Problem, scheme: Verified, *, searched: bool) -> tuple[str, ...]:
    """The names of their tables. A price that a search weighed counts, even if nothing has it."""
    measures, design = problem.measures, scheme.outcome.design
    runs = (*problem.baselines, *scheme.runs)
    floods = np.max([run.flood_volume for run in runs], axis=0)
    searched = searched and bool((floods > TRACE_VOLUME).any() or problem.today.service)
    tables = [
        measure.name
        for measure in measures
        if measure.works_in(design) or (searched and measure in measures.allowed)
        if measure.default_prices
    ]
    if problem.ponds.is_illustrative(floods):
        tables.append("damage")
    return tuple(tables)


def prices_in_euros(problem: Problem, scheme: Verified, *, searched: bool) -> list[str]:
    settings, tables = problem.settings, default_prices(problem, scheme, searched=searched)
    currency = settings.currency
    if settings.rates.from_costs and settings.costs.model in OWN_CURRENCIES:
        tables = tuple(name for name in tables if name != "pipes")
    if not tables or currency.lower() in ("eur", "euro", "euros", "€"):
        return []
    return [
        f"The default prices of {some((f'[{name}]' for name in tables), 12)} are in euros. "
        f"They are labelled {currency}, but were not converted: give your own."
    ]
