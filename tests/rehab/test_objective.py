"""Prices against Ngamalieu-Nengoue et al. 2019, and flood volumes against the engine's report."""

import itertools
import math

import numpy as np
import pytest
from small_models import (
    AS_LOSSES,
    RAIN,
    STREET,
    by_name,
    design,
    flooded,
    problem,
    report,
    street,
    table,
)

import swmmopt
from swmmopt.units import FOOT, UNITS

# Flood volume (m³), flood area (m²) and damage (€).
TABLE_2 = [
    (123.56, 1240, 135_857),
    (132.56, 930, 181_375),
    (501.79, 1890, 875_502),
    (23.95, 1250, 6644),
    (1.82, 1130, 45),
    (385.12, 700, 646_838),
    (25.83, 820, 11_288),
    (949.54, 450, 569_922),
    (36.65, 1500, 12_727),
    (469.82, 3030, 671_908),
    (1181.87, 3270, 2_131_929),
]
TABLE_7 = [(3.77, 700, 307.94), (12.96, 1500, 1680.29), (36.04, 3030, 6364.57)]
# Diameter (mm) and price (€/m).
TABLE_4 = {
    **{300: 30.93, 350: 39.73, 400: 49.56, 450: 60.44, 500: 72.36, 600: 99.31, 700: 130.43},
    **{800: 165.71, 900: 205.15, 1000: 248.75, 1100: 296.51, 1200: 348.43, 1300: 404.51},
    **{1400: 464.76, 1500: 529.16, 1600: 597.73, 1800: 747.35, 1900: 828.4, 2000: 913.61},
    **{2200: 1096.52, 2400: 1296.07, 2600: 1512.27, 2800: 1745.11, 3000: 1994.6},
}


def damages(rows):
    found = []
    for volume, area, _ in rows:
        p = problem(
            street({"END_TIME": "00:05"}, JUNCTIONS=f"J1 10 2 0 0 {area}\nJ2 9\nJ3 8"),
            {"damage": {"spread": False}},
        )
        found.append(p.ponds.of_volume(np.array([volume, 0, 0, 0]))[0])
    return found


def test_damage_reproduces_ngamalieu_table_2():
    found = damages(TABLE_2)
    assert found == pytest.approx([row[2] for row in TABLE_2], rel=3e-3, abs=0.5)
    assert sum(found) == pytest.approx(5_244_034, rel=1e-4)


def test_damage_reproduces_ngamalieu_table_7():
    found = damages(TABLE_7)
    assert found == pytest.approx([row[2] for row in TABLE_7], rel=3e-3)
    assert sum(found) == pytest.approx(8352.80, rel=3e-3)


def test_catalogue_and_pipe_prices_reproduce_ngamalieu_table_4():
    p = problem(street())
    per_metre = {
        round(1000 * d): p.measures.price(("pipe", 0), d) / 100
        for d in p.measures["pipe"].catalogue
    }
    assert per_metre == pytest.approx(TABLE_4, abs=0.015)  # the paper rounds its factors


def test_a_scheme_costs_what_a_hand_calculation_gives():
    p = problem(street(XSECTIONS=STREET["XSECTIONS"] + "\nP2 CIRCULAR 0.3 0 0 0 2"))
    works = design(p, tank={"J1": 500}, pipe={"P2": 0.5}, control={"P1": 5})
    # 16,923 + 318.4 × 1,000^0.65; 72.36 × 100 m × 2 barrels; 3,000
    assert p.measures.investment(works) == pytest.approx(45_300.4 + 14_472 + 3000, abs=0.1)


def in_units(name, routing="DYNWAVE", ponding="YES"):
    """The street, a hundred times as wet so that the report's three decimals say something."""
    units = UNITS[name]
    m, m2 = 1 / units.length, 1 / units.area
    ends = ("J1 J2", "J2 J3", "J3 OUT")
    return street(
        {"FLOW_UNITS": name, "FLOW_ROUTING": routing, "ALLOW_PONDING": ponding},
        f"{name}.inp",
        JUNCTIONS="\n".join(f"J{i} {(11 - i) * m} {2 * m} 0 0 {5e4 * m2}" for i in (1, 2, 3)),
        OUTFALLS=f"OUT {7 * m} FREE",
        CONDUITS="\n".join(f"P{i} {e} {100 * m} 0.013 0 0" for i, e in enumerate(ends, 1)),
        XSECTIONS="\n".join(f"P{i} CIRCULAR {d * m} 0 0 0" for i, d in ((1, 1.2), (2, 1), (3, 1))),
        INFLOWS=f"J1 FLOW wave FLOW 1 {60 / units.flow}\nJ3 FLOW wave FLOW 1 {30 / units.flow}",
    )


@pytest.mark.parametrize("routing", ["DYNWAVE", "KINWAVE", "STEADY"])
@pytest.mark.parametrize("units", UNITS)
def test_lost_water_matches_the_report(units, routing):
    path = in_units(units, routing, "NO")
    p = problem(path)
    ours = {name: v for name, v in by_name(p, p.baselines[0].flood_volume).items() if v}
    assert len(ours) > 1
    assert ours == pytest.approx(flooded(path), rel=2e-4, abs=2.5)  # it rounds to 1,000 gal
    stated = report(path).rpartition("Continuity Error (%) .....")[2].split()[0]
    assert p.baselines[0].continuity_error == pytest.approx(float(stated), abs=1e-3)


@pytest.mark.parametrize("units", UNITS)
def test_ponded_water_and_peak_flows_match_the_report(units):
    path = in_units(units)
    p, text = problem(path), report(path)
    run, factors = p.baselines[0], UNITS[units]
    ponded_depth = float(table(text, "Node Flooding Summary")["J1"][5]) * factors.length
    assert run.flood_volume[0] == pytest.approx(ponded_depth * 5e4, rel=3e-3)
    peak = float(table(text, "Link Flow Summary")["P2"][1]) * factors.flow
    assert run.peak_flow[1] == pytest.approx(peak, rel=1e-3)


def test_a_pond_that_fills_twice_counts_its_peak_and_not_its_sum():
    path = street(TIMESERIES=STREET["TIMESERIES"] + "\nwave 1:40 0\nwave 1:50 0.5\nwave 2:10 0")
    peak = problem(path).baselines[0].flood_volume[0]
    assert peak == pytest.approx(flooded(path)["J1"] / 2, rel=0.01)


@pytest.mark.parametrize("units", [name for name in UNITS if name != "CMS"])
def test_the_same_network_prices_alike_in_any_units(units):
    figures = []
    for name in ("CMS", units):
        p = problem(in_units(name), AS_LOSSES)
        works = design(p, tank={"J1": 2000}, pipe={"P3": 1.5}, control={"P1": 2})
        outcome = p.verify([works])[0].outcome
        figures.append([p.today.damage, outcome.investment, outcome.damage])
    assert figures[1] == pytest.approx(figures[0], rel=1e-3)


def test_peak_flow_covers_all_barrels_and_a_surcharged_inlet_is_seen():
    one, two = (
        problem(
            street(XSECTIONS=f"P1 CIRCULAR 0.2 0 0 0 {n}\nP2 CIRCULAR 1 0 0 0\nP3 CIRCULAR 1 0 0 0")
        ).baselines[0]
        for n in (1, 2)
    )
    assert two.peak_flow[0] == pytest.approx(2 * one.peak_flow[0], rel=0.05)
    assert one.hours_full_upstream[0] > 0.3


def test_us_models_get_inch_sizes():
    catalogue = problem(in_units("CFS")).measures["pipe"].catalogue
    assert [size / FOOT * 12 for size in catalogue[:3] + catalogue[-1:]] == pytest.approx(
        [12, 15, 18, 120]
    )


def test_damage_follows_land_use_and_flood_area_by_name_and_tag():
    path = street(**RAIN, JUNCTIONS="J1 10 2\nJ2 9 2\nJ3 8 2", TAGS="Node J1 Shops")
    volume = flooded(path)["J1"]
    for damage, area, worth in [
        ({}, 1500, 1268),
        ({"land_uses": {"tag:shops": "Commercial"}, "flood_areas": {"j1": 800}}, 800, 3975),
        ({"land_uses": {"J*": "industrial", "J1": "yard"}, "classes": {"Yard": 20}}, 1500, 20),
    ]:
        expected = area * worth * (1 - math.exp(-4.89 * volume / area / 1.4)) ** 2
        assert problem(path, {"damage": damage}).today.damage == pytest.approx(expected, rel=3e-3)


SMALL = {
    "pipes": {"diameters": [0.4, 0.5], "linear": 900},
    "tanks": {"max_area": 100, "allow": ["J1", "J3"]},
    "search": {"explain_runs": 0, "measures": ["pipes", "tanks"]},
}


@pytest.mark.slow
@pytest.mark.parametrize("inflow", ["J1 FLOW wave", "J1 FLOW wave FLOW 1 0.7\nJ3 FLOW wave"])
def test_the_search_finds_the_brute_force_optimum(inflow):
    path = street({"END_TIME": "01:00"}, INFLOWS=inflow)
    p = problem(path, SMALL)
    sites = [("tank", 0), ("tank", 2), ("pipe", 0), ("pipe", 1), ("pipe", 2)]
    every = itertools.product(*[(0, 50, 100)] * 2, *[(0, 0.4, 0.5)] * 3)
    designs = [{s: v for s, v in zip(sites, values, strict=True) if v} for values in every]
    outcomes = [verified.outcome for verified in p.verify(designs)]
    best = min(p.objective(outcome) for outcome in outcomes if not outcome.guard)
    result = swmmopt.rehab(path, config=SMALL, workers=1, max_sims=120)
    assert result.objective == pytest.approx(best, rel=1e-9)
    assert best < result.baseline_damage / 2
