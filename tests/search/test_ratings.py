"""The planner's laws between head and flow, against SWMM in steady flow.

A full basin spills at its rim, so the head is known and the flow is what does not spill.
"""

import numpy as np
import pytest
from searches import TUNING, to_search
from small_models import street

from swmmopt.methods.rehab.search.guided.network import SearchNetwork

INFLOW, RIM = 6.0, 13.0
TAILWATERS = {"free": ("FREE", 9.5), "drowned": ("FIXED 11.5", 11.5)}
WORKS = {
    "pipes": ("pipes", {"pipes": {"diameters": [0.3, 0.4, 0.6, 0.8]}}),
    "entry losses": ("controls", {"controls": {"device": "loss", "losses": [2, 20, 200]}}),
    "orifices": ("controls", {"controls": {"openings": [0.1, 0.2, 0.3, 0.4]}}),
}
TODAY = {
    "round": {},
    "twin boxes with losses": {"XSECTIONS": "P1 RECT_CLOSED 0.4 0.4 0 0 2", "LOSSES": "P1 0.5 1 0"},
}


def basin(outfall, **sections):
    return street(
        {"END_TIME": "00:20", "ROUTING_STEP": "1", "ALLOW_PONDING": "NO"},
        **{
            "JUNCTIONS": None,
            "STORAGE": "J1 10 3 0 FUNCTIONAL 0 0 100",
            "OUTFALLS": f"OUT 9.5 {outfall} NO",
            "CONDUITS": "P1 J1 OUT 100 0.013 0 0",
            "XSECTIONS": "P1 CIRCULAR 0.5 0 0 0 1",
            "INFLOWS": f'J1 FLOW "" FLOW 1 1 {INFLOW}',
        }
        | sections,
    )


@pytest.mark.parametrize("today", TODAY)
@pytest.mark.parametrize("tailwater", TAILWATERS)
@pytest.mark.parametrize("works", WORKS)
def test_each_way_to_build_a_link_passes_what_it_does_in_swmm(works, tailwater, today):
    (outfall, level), (measure, config) = TAILWATERS[tailwater], WORKS[works]
    p = to_search(basin(outfall, **TODAY[today]), config, measures=[measure])
    node = p.model.node_index("J1")
    ratings = SearchNetwork(p, TUNING).surrogate.nodes[node].ratings
    assert len(ratings.changes) >= 3
    runs = [each.runs[0] for each in p.verify([dict(changes) for changes in ratings.changes])]
    passed = np.array([INFLOW - run.final_overflow[node] for run in runs])

    flows = ratings.flow(np.array([level]), np.array([RIM]))[0, :, 0]
    heads = ratings.head(np.array([level]), passed, np.arange(len(passed)))[0].diagonal()
    # Behind a high entry loss a free pipe runs part full, and loses more than the law's full one.
    part_full = (works, tailwater) == ("entry losses", "free")
    errors = np.full(len(passed), 0.04 if tailwater == "free" else 0.005)
    errors[0] = 0.22 if part_full else errors[0]
    np.testing.assert_array_less(abs(flows / passed - 1), errors)
    np.testing.assert_array_less(abs((heads - level) / (RIM - level) - 1), 2 * errors)
