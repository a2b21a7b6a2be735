"""What could mislead the reader of a scheme's figures. The audit speaks for the model itself."""

import numpy as np

from swmmopt.audit.checks.stability import BAD_CONTINUITY
from swmmopt.audit.slips import unit_slips
from swmmopt.errors import some
from swmmopt.methods.rehab.appraisal.defaults import prices_in_euros
from swmmopt.methods.rehab.problem import Problem, Verified
from swmmopt.requirements.base import TRACE_VOLUME


def cautions(problem: Problem, scheme: Verified, *, searched: bool = False) -> list[str]:
    model, units = problem.model, problem.units
    found = [finding.message for finding in problem.audit.findings]
    found += problem.warnings
    found += unit_slips(problem.settings, model, problem.baselines)
    found += [warning for scenario in problem.scenarios for warning in scenario.model.warnings]

    def names(chosen: np.ndarray) -> str:
        return some(model.nodes[i].id for i in np.flatnonzero(chosen))

    if model.routing != "DYNWAVE":
        found.append(
            f"{model.name} uses {'kinematic wave' if model.routing == 'KINWAVE' else 'steady'} "
            "routing, which has no backwater or surcharge: a tank relieves nothing upstream and "
            "outlet controls do nothing. Dynamic wave routing gives sounder floods."
        )
    found += [
        *problem.measures.context.rates.warnings(),
        *prices_in_euros(problem, scheme, searched=searched),
    ]
    runs = (*problem.baselines, *scheme.runs)
    floods = np.max([run.flood_volume for run in runs], axis=0) > TRACE_VOLUME
    if (assumed := floods & problem.ponds.area_assumed).any():
        area = problem.settings.damage.flood_area / units.area
        found.append(
            f"A flood area of {area:,.0f} {units.area_label} is assumed at flooding nodes that "
            f"have no ponded area ({names(assumed)}). Damage depends strongly on it: give ponded "
            "areas in the model, or damage.flood_areas in the settings."
        )
    for storm, scenario in enumerate(problem.scenarios):
        during = f" in storm {scenario.name}" if len(problem.scenarios) > 1 else ""
        new = scheme.runs[storm]
        if new is problem.baselines[storm]:
            continue
        if abs(new.continuity_error) > BAD_CONTINUITY:
            found.append(
                f"The flow continuity error is {new.continuity_error:.1f}% with the works{during}, "
                "so flood volumes are unreliable. Try a shorter routing step."
            )
        spilling = (new.final_overflow > 1e-6) & (new.flood_volume > TRACE_VOLUME)
        spilling[list(problem.audit.flooded)] = False
        if spilling.any():
            found.append(
                f"The simulation ends while {names(spilling)} still flood with the works{during}, "
                "so damage is understated. Set a later end time."
            )
    for measure in problem.measures:
        found += measure.cautions(scheme.outcome.design, scheme.runs)
    return list(dict.fromkeys([*found, *problem.audit.engine_warnings]))
