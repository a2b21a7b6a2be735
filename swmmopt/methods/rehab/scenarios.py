"""The storms that a design is judged in, and what each weighs."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from swmmopt.economics import annual_weights, annuity_factor
from swmmopt.errors import InputError
from swmmopt.inp.edit import Edit
from swmmopt.inp.model import Model
from swmmopt.inp.rain import under_storm
from swmmopt.inp.read import revised
from swmmopt.inp.series import moment, simulated_seconds
from swmmopt.requirements.base import REQUIREMENTS
from swmmopt.settings.appraisal import Economics, Event
from swmmopt.settings.rain import Storm
from swmmopt.settings.schema import Settings

_SPARE_TIME = timedelta(minutes=10)  # a prolonged run goes this far past a rule's limit; tuning
_DAY = 86400.0
_SHORTEST_RECORD = 28 * _DAY
_WHOLE_YEARS = 0.01  # a record within this many years of a whole number is that many


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    storm: Storm  # of one duration, with every uplift
    model: Model
    apply: Callable[[Model], Model]  # puts another version of the network under this storm
    annual_weight: float = 0.0  # its share of the expected annual damage; 0 for a lone storm
    weight: float = 0.0  # what its damage counts for in the objective
    years: float = 0.0  # the length of a long rain record; 0 for a single storm
    words: str = ""  # of a stress case: what its storm is

    @property
    def return_period(self) -> float | None:
        return self.storm.return_period

    @property
    def duration(self) -> float:
        """Of the simulation, in s."""
        return simulated_seconds(self.model.document)


def scenarios(model: Model, settings: Settings) -> tuple[Scenario, ...]:
    """From the most frequent to the rarest, and within a return period from the shortest."""
    economics = settings.economics
    hours = max(requirement.extra_hours(settings) for requirement in REQUIREMENTS)
    annuity = annuity_factor(economics.discount_rate / 100, economics.horizon)
    storms = _listed(settings) if settings.storms else settings.storm.each_duration()
    periods = sorted({storm.return_period or 0.0 for storm in storms})
    annual = {}
    if settings.storms:
        weights = annual_weights(periods, economics.harmless_return_period)
        annual = dict(zip(periods, weights, strict=True))
    found = []
    for storm, name in zip(storms, storm_names(storms), strict=True):
        wet = under_storm(model, storm)
        years = 0.0 if storm.has_curve else _years(wet)
        if settings.storms:
            share = annual[storm.return_period or 0.0]
            weight = share * annuity
        elif years:
            share, weight = 1 / years, annuity / years if economics.model_fields_set else 1.0
        elif economics != Economics():
            raise InputError(
                "[economics] needs [[storms]] with return periods, or a rain record of four weeks "
                "or more. Add one, or remove [economics]."
            )
        else:
            share, weight = 0.0, 1.0
        apply = partial(_under, storm=storm, hours=hours)
        found.append(Scenario(name, storm, _prolonged(wet, hours), apply, share, weight, years))
    return tuple(found)


def _listed(settings: Settings) -> list[Storm]:
    if settings.storm != Storm(uplift=settings.storm.uplift):
        raise InputError("With [[storms]], [storm] may hold only an uplift. Move the rest there.")
    storms: list[Storm] = []
    for event in settings.storms:
        if event.return_period is None:
            raise InputError("Each of [[storms]] needs a return_period, in years. Add it.")
        if event.return_period <= (settings.economics.harmless_return_period or 0.0):
            raise InputError(
                "Each of [[storms]] needs a return period above economics.harmless_return_period."
            )
        storms += event.uplifted(settings.storm.uplift).each_duration()
    return sorted(storms, key=lambda storm: (storm.return_period, storm.minutes))


def storm_names(storms: Sequence[Storm]) -> list[str]:
    """The user's, or from the return period; with the duration where that is not enough."""
    if len(storms) == 1 and not isinstance(storms[0], Event):
        return ["storm"]
    stems = [
        getattr(s, "name", None) or (f"T{s.return_period:g}" if s.return_period else "")
        for s in storms
    ]
    shared = Counter(zip(stems, (storm.return_period for storm in storms), strict=True))
    names = [
        f"{stem} {_mark(storm)}".strip() if shared[stem, storm.return_period] > 1 else stem
        for stem, storm in zip(stems, storms, strict=True)
    ]
    name, count = Counter(name.lower() for name in names).most_common(1)[0]
    if count > 1:
        same = next(each for each in names if each.lower() == name)
        raise InputError(f'Two of [[storms]] have the same name, "{same}". Rename one.')
    return names


def _mark(storm: Storm) -> str:
    if storm.has_curve:
        return f"{storm.minutes:g} min"
    return storm.series or (storm.file.stem if storm.file else "own rain")


def _years(model: Model) -> float:
    seconds = simulated_seconds(model.document)
    if seconds < _SHORTEST_RECORD:
        return 0.0
    years = seconds / (365.25 * _DAY)
    return float(round(years)) if abs(years - round(years)) < _WHOLE_YEARS else years


def _under(model: Model, storm: Storm, hours: float) -> Model:
    return _prolonged(under_storm(model, storm), hours)


def _prolonged(model: Model, hours: float) -> Model:
    if not hours:
        return model
    end = moment(model.document, "END") + timedelta(hours=hours) + _SPARE_TIME
    edit = Edit(model.document)
    edit.set_option("END_DATE", f"{end:%m/%d/%Y}")
    edit.set_option("END_TIME", f"{end:%H:%M:%S}")
    return revised(model, edit.apply())
