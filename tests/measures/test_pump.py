import pytest
from measures.trials import assert_is_found, built, peak_flows, plateau, recognised
from small_models import problem, street

from swmmopt.methods.rehab.appraisal.figures import appraise

NO_LAND = {"tanks": {"max_area": 50}}
PUMP = ("pump", 0)


def station(curve="PUMP2 10 0.1", inflow=0.3, options=None, path="street.inp", **more):
    sections = {
        "JUNCTIONS": None,
        "OUTFALLS": "OUT 13 FREE NO",
        "STORAGE": "WELL 8 4 0 FUNCTIONAL 0 0 20",
        "CONDUITS": None,
        "PUMPS": "LIFT WELL OUT duty OFF 0.6 0.3",
        "XSECTIONS": None,
        "CURVES": f"duty {curve}",
        **plateau(inflow, "WELL", hours=3),
    }
    times = {"END_TIME": "03:20", "ROUTING_STEP": "15", **(options or {})}
    return street(times, path, **sections | more)


def test_a_larger_pump_cures_a_well_with_no_land_beside_it():
    assert_is_found("pump", station(), NO_LAND)


@pytest.mark.parametrize(
    ("curve", "flow"),
    [
        ("PUMP2 10 0.1", 0.2),
        ("PUMP4 0 0 1 0.1", 0.2),
        ("PUMP1 1000 0.1", 0.2),
        ("PUMP3 0 0.1 2 0", 0.1),  # at a lift of 1 m, half of its greatest flow
    ],
)
def test_twice_the_capacity_floods_by_the_inflow_less_twice_the_flow(curve, flow):
    p = problem(station(curve, inflow=0.5, TIMESERIES="wave 0:00 1\nwave 4:00 1"))
    (work,), written = built(p, {PUMP: 2.0})
    assert peak_flows(written)["LIFT"] == pytest.approx(flow, rel=0.01)
    flood = p.verify([{PUMP: 2.0}])[0].runs[0].flood_volume.sum()
    assert flood == pytest.approx((0.5 - flow) * 12_000 - 80, rel=0.01)
    assert (work.before, work.after) == pytest.approx((0.1, 0.2))
    assert work.cost == pytest.approx(30_000 + 250_000 * 0.1**0.7)
    assert recognised(p, written)[0][0].cost == pytest.approx(work.cost)


def test_a_far_larger_pump_does_not_empty_a_small_well_within_a_step():
    coarse = {"FLOW_ROUTING": "KINWAVE", "ROUTING_STEP": "30"}
    p = problem(station(inflow=0.35, options=coarse))
    run = p.verify([{PUMP: 12.5}])[0].runs[0]
    assert abs(run.continuity_error) < 1 and not run.flood_volume.any()


def test_energy_and_upkeep_count_in_the_whole_life_cost():
    p = problem(station(), {"storms": [{"return_period": 10}], "pumps": {"hours": 500}})
    (scheme,) = p.verify([{PUMP: 3.15}])
    appraisal = appraise(p, scheme)
    (work,) = appraisal.works.values()
    power = 9.81 * 0.215 * (5 + 2) / 0.6
    assert (work.power_kw, work.energy_kwh) == pytest.approx((power, 500 * power))
    years = (1 - 1.035**-50) / 0.035
    assert appraisal.cost.upkeep == pytest.approx((0.03 * work.cost + 0.2 * 500 * power) * years)
    assert p.goal.value(scheme.outcome) == pytest.approx(sum(vars(appraisal.cost).values()))


def test_a_pump_that_shares_its_curve_leaves_the_other_alone():
    two = {"OUTFALLS": "OUT 13 FREE NO\nB 13 FREE NO", "PUMPS": "LIFT WELL OUT duty\nP WELL B duty"}
    flows = peak_flows(built(problem(station(inflow=1, **two)), {PUMP: 2.0})[1])
    assert (flows["LIFT"], flows["P"]) == (0.2, 0.1)


def test_limits_and_locks_hold_and_are_named():
    def pumps(table, **more):
        return problem(station(**more), {"pumps": table}).measures["pump"]

    assert pumps({"limits": {"LIFT": "130 L/s"}}).sizes(0) == pytest.approx([1.12, 1.25, 1.3])
    assert max(pumps({"max_factor": 3}).sizes(0)) == 3
    assert "pumps.limits" in pumps({"limits": {"LIFT": 0.1}}).obstacle(0)
    assert "[pumps] lock" in pumps({"lock": ["LIFT"]}).obstacle(0)
    assert "no curve" in pumps({}, PUMPS="LIFT WELL OUT *").obstacle(0)


def test_the_surge_as_a_pump_starts_against_a_full_main_is_no_lift():
    """The main ends 5 m above the well's floor. It is 0.4 m high.

    By Hazen-Williams it loses 0.55 m at today's 0.1 m³/s, and 1.99 m at twice that.
    """
    path = station(
        inflow=0.07,
        options={"ROUTING_STEP": "5", "END_TIME": "01:30", "ALLOW_PONDING": "NO"},
        JUNCTIONS="FOOT 9 2 0 500\nTOP 13 2",
        OUTFALLS="OUT 12 FREE NO",
        CONDUITS="MAIN FOOT TOP 300 0.013 0 0\nON TOP OUT 100 0.013 0 0",
        PUMPS="LIFT WELL FOOT duty OFF 1.6 0.3",
        XSECTIONS="MAIN FORCE_MAIN 0.4 120 0 0\nON CIRCULAR 0.6 0 0 0",
    )
    p = problem(path)
    assert p.baselines[0].peak_depth[p.model.node_index("FOOT")] > 10
    (work,), _ = built(p, {("pump", p.model.link_index("LIFT")): 2.0})
    assert work.lift_m == pytest.approx(5 + 0.4 + 1.99, abs=0.25)
