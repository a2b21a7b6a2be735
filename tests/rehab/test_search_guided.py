import pytest
from small_models import PLAIN, flooded, problem, street, two_floods

import swmmopt
from swmmopt.measures.design import changed
from swmmopt.schemes.placing import place


def district(**flags):
    swmmopt.example("district", force=True)
    return swmmopt.rehab("district.inp", workers=1, config=PLAIN, **flags)


@pytest.mark.parametrize("runs", [1, 2, 3, 7])
def test_max_sims_is_never_exceeded_and_even_one_run_saves_most_of_the_damage(runs):
    result = swmmopt.rehab(two_floods(), max_sims=runs, workers=1, batch=4, config=PLAIN)
    assert 1 <= result.simulations <= runs
    assert result.stopped_by == "max_sims"
    assert result.objective < 0.25 * result.baseline_damage


@pytest.mark.slow
def test_twenty_guided_runs_beat_two_hundred_of_the_genetic_algorithm():
    assert district(max_sims=20).objective < district(method="ga", max_sims=200).objective


@pytest.mark.slow
def test_with_no_limit_it_stalls_and_every_work_left_pays():
    result = district()
    assert result.stopped_by == "stalled"
    runs, objectives = zip(*result.history, strict=True)
    assert list(runs) == sorted(runs)
    assert (objectives[0], objectives[-1]) == (result.baseline_damage, result.objective)
    p = problem("district.inp")
    (works,) = place(result.scheme, p.measures).designs
    for without in p.verify([p.measures.legal(changed(works, [(site, 0)])) for site in works]):
        assert without.outcome.guard or p.objective(without.outcome) > result.objective


@pytest.mark.slow
def test_the_currency_does_not_change_the_design():
    def in_units_of(k):
        config = PLAIN | {
            "pipes": {"linear": 40.69 * k, "quadratic": 208.06 * k},
            "tanks": {"fixed": 16923 * k, "scale": 318.4 * k},
            "controls": {"price": 3000 * k},
            "damage": {"classes": {"average": 1268 * k}},
        }
        return swmmopt.rehab(two_floods(), max_sims=20, workers=1, config=config)

    assert in_units_of(4096).objective == pytest.approx(4096 * in_units_of(1).objective)


@pytest.mark.slow
def test_a_time_limit_ends_the_search_with_a_verified_design():
    result = district(time_limit=0.5, out="out")
    assert result.stopped_by == "time_limit"
    in_swmm = flooded("out/district_rehab.inp")
    assert result.flood_volume_m3[1] == pytest.approx(sum(in_swmm.values()), abs=len(in_swmm) + 1)


def test_a_guard_that_blocks_a_large_saving_is_named():
    """A wider P1, the only work allowed, would move J1's flood to J2, where it does no harm."""
    config = PLAIN | {
        "pipes": {"allow": ["P1"]},
        "damage": {"classes": {"field": 1}, "land_uses": {"J2": "field", "J3": "field"}},
    }
    path = street(JUNCTIONS="J1 10 2 0 0 500\nJ2 9 1.2 0 0 500\nJ3 8 2 0 0 500")
    result = swmmopt.rehab(path, measures="pipes", max_sims=20, workers=1, config=config)
    assert result.worst_level_rise_m <= 0.02
    assert any("guard blocked" in warning and "J2" in warning for warning in result.warnings)
