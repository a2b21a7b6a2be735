"""Between a model's own [EVENTS] no water moves, though the engine's totals go on growing."""

import numpy as np
import pytest
from small_models import STREET, design, problem, report, street, table

from swmmopt.commands.source import open_model
from swmmopt.inp.series import event_periods, gaps_between

TWO_DAYS = {"END_DATE": "06/03/2024", "ROUTING_STEP": "10"}
WAVES = STREET["TIMESERIES"] + "\nwave 48:00 0\nwave 48:10 0.5\nwave 48:30 0"
# The first ends while the water is still on its way.
EVENTS = "06/01/2024 0:00 06/01/2024 0:35\n06/03/2024 0:00 06/03/2024 3:00"


def left_the_network(path):
    """In m³, by the system's balance, which is right."""
    return 1000 * float(report(path).partition("External Outflow")[2].split()[2])


@pytest.mark.parametrize("events", [EVENTS, EVENTS.replace("2024 3:00", "2024 0:25")])
def test_only_water_that_moves_is_spilled(events):
    path = street(TWO_DAYS, TIMESERIES=WAVES, EVENTS=events)
    run = problem(path, {"overflows": {"nodes": ["OUT"]}}, to_search=True).baselines[0]
    left = left_the_network(path)
    assert 1000 * float(table(report(path), "Node Inflow Summary")["OUT"][6]) > 10 * left
    assert (run.spills.volume[0], run.inflow_volume[3]) == pytest.approx([left] * 2, rel=0.005)
    assert len(run.spills.events[0]) == 2 and run.spills.hours[0] < 3.6
    assert np.trapezoid(run.series.inflow[:, 3], run.series.seconds) == pytest.approx(
        left, rel=0.03
    )


def test_a_tank_that_still_drains_as_an_event_ends_loses_no_water():
    p = problem(street(TWO_DAYS, TIMESERIES=WAVES, EVENTS=EVENTS))
    (scheme,) = p.verify([design(p, tank={"J1": 400})])
    assert np.abs(scheme.runs[0].imbalance).max() < 10
    assert not scheme.outcome.guard and not p.audit.findings[1:]


def test_an_event_within_another_ends_it_as_the_engine_has_it():
    events = "06/01/2024 0:05 06/01/2024 0:08\n06/01/2024 0:00 06/01/2024 2:00"
    path = street(EVENTS=events)
    periods = event_periods(open_model(path).model.document)
    assert gaps_between(periods) == ((480, np.inf),)
    entered = 1000 * float(report(path).partition("External Inflow")[2].split()[2])
    assert entered == pytest.approx(0.4 * 480 / 2, rel=0.05)
