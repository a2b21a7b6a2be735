import math

import pytest
from measures.trials import assert_is_found, built, peak_flows, plateau
from small_models import problem, report, street, table

CHANNEL = ("channel", 0)


def ditch(shape="RECT_OPEN 1 1 0 0", inflow=2.0, routing="DYNWAVE", **more):
    sections = {
        "JUNCTIONS": "J1 10 1",
        "OUTFALLS": "OUT 9.8 NORMAL NO",
        "CONDUITS": "D1 J1 OUT 200 0.02 0 0",
        "XSECTIONS": f"D1 {shape} 1",
        **plateau(inflow),
    }
    options = {"END_TIME": "01:20", "ROUTING_STEP": "10", "FLOW_ROUTING": routing}
    return street(options, **sections | more)


@pytest.mark.slow
def test_a_wider_ditch_is_the_cheapest_cure():
    assert_is_found("channel", ditch())


def test_a_wider_trapezoid_carries_mannings_flow_and_costs_its_earth():
    p = problem(ditch("TRAPEZOIDAL 1 0.5 2 1", inflow=9, routing="KINWAVE"))
    (work,), written = built(p, {CHANNEL: 2.5})
    area, perimeter = 2.5 + 1.5, 2.5 + math.sqrt(5) + math.sqrt(2)
    full = area * (area / perimeter) ** (2 / 3) * math.sqrt(0.001) / 0.02
    assert peak_flows(written)["D1"] == pytest.approx(full, rel=0.03)
    assert (work.volume_m3, work.cost) == pytest.approx((400, 200 * 30 + 400 * 25))


@pytest.mark.parametrize(
    "shape",
    [
        "RECT_OPEN 1 1 0 0",
        "RECT_OPEN 1 1 1 0",
        "RECT_CLOSED 1 1 0 0",
        "TRAPEZOIDAL 1 0 2 2",
        "TRIANGULAR 1 1 0 0",
        "PARABOLIC 1 1 0 0",
        "POWER 1 1 3 0",
    ],
)
def test_each_shape_gains_the_capacity_that_swmm_reports(shape):
    def full_flow(path):
        return float(table(report(path), "Cross Section Summary")["D1"][-1])

    path = ditch(shape, inflow=0.1, REPORT="INPUT YES", CONDUITS="D1 J1 OUT 20 0.005 0 0")
    p = problem(path)
    written = built(p, {CHANNEL: 3.0})[1]
    gain = p.measures.effect(CHANNEL, 3.0).gain
    assert gain == pytest.approx(full_flow(written) / full_flow(path), rel=0.02)
    assert f"D1 {shape.split()[0]} 1 3 " in written.read_text()


def test_a_box_is_paid_for_whole_and_keeps_its_culvert_code():
    p = problem(ditch(XSECTIONS="D1 RECT_CLOSED 0.8 1 0 0 2 9"))
    (work,), written = built(p, {CHANNEL: 1.5})
    assert work.cost == pytest.approx(300 * 0.8 * 1.5 * 200 * 2)
    assert "D1 RECT_CLOSED 0.8 1.5 0 0 2 9" in written.read_text()


def test_a_street_over_a_pipe_is_no_channel_unless_it_is_named():
    sections = {
        "JUNCTIONS": "J1 10 2.2\nJ2 9.9 2.2",
        "CONDUITS": "D1 J1 J2 50 0.02 2 2\nP1 J1 J2 50 0.013 0 0\nP2 J2 OUT 50 0.013 0 0",
        "XSECTIONS": "D1 RECT_OPEN 0.2 8 0 0\nP1 CIRCULAR 0.5 0 0 0\nP2 CIRCULAR 0.5 0 0 0",
    }
    assert "street" in problem(ditch(**sections)).measures["channel"].obstacle(0)
    assert problem(ditch(**sections), {"channels": {"allow": ["D1"]}}).measures["channel"].sizes(0)


def test_limits_and_locks_hold_and_are_named():
    def channels(**table):
        return problem(ditch(), {"channels": table}).measures["channel"]

    assert channels(limits={"D1": 1.2}, step=0.5).sizes(0) == [1.5, 2.0]
    assert max(channels().sizes(0)) == 6
    assert "no step" in channels(max_widening=0.1).obstacle(0)
    assert "[channels] lock D1" in channels(lock=["D*"]).obstacle(0)
