"""Whether the storms given can test each rule that holds only up to a return period."""

from collections.abc import Iterator, Sequence

from swmmopt.errors import InputError
from swmmopt.requirements.base import REQUIREMENTS, SAME_PERIOD
from swmmopt.settings.schema import Settings


def partly_tested(settings: Settings, periods: Sequence[float]) -> Iterator[str]:
    """A warning for each rule that the storms of these return periods test only in part.

    Raises `InputError` for one that none of them tests, or that holds in rarer storms than any.
    """
    goals = filter(None, (each.rarest_storm(settings) for each in REQUIREMENTS if periods))
    for setting, limit in goals:
        tested = [period for period in periods if period <= limit * SAME_PERIOD]
        if tested and max(tested) * SAME_PERIOD >= limit:
            continue
        goal = f"{setting} is a goal for storms up to 1 in {limit:.3g} years"
        remedy = f"Add a storm with return_period = {limit:.3g}, or change that setting."
        if not tested:
            cause = f"the most frequent that is given is 1 in {min(periods):g} years"
        elif len(tested) == len(periods):
            cause = f"the rarest that is given is 1 in {max(periods):g} years"
        else:
            yield f"{goal}, but was tested only up to 1 in {max(tested):g} years. {remedy}"
            continue
        raise InputError(f"{goal}, and cannot be tested: {cause}. {remedy}")
