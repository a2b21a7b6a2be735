"""A search that goes on from a scheme, and plans round its pins."""

import json
import sqlite3
from contextlib import closing
from itertools import product
from pathlib import Path

import pytest
from measures.town import town
from small_models import AVENUE, PLAIN, QUICK, RAIN, design, flooded, problem, street, write

import swmmopt
from swmmopt import InputError, Scheme

pytestmark = pytest.mark.slow


def tank(name, area, **more):
    return {"kind": "tank", "id": name, "area": area, **more}


def pipe(name, diameter, **more):
    return {"kind": "pipe", "id": name, "diameter": diameter, **more}


def sizes(result):
    return {
        (work.kind, work.id): round(work.after - work.before * (work.kind == "tank"), 6)
        for work in result.works
    }


def avenue():
    return street(**AVENUE)


def rehab(path, *starts, config=None, **flags):
    config = PLAIN | (config or {})
    return swmmopt.rehab(path, start_from=starts, **{**QUICK, "config": config, **flags})


@pytest.mark.parametrize("method", ["guided", "ga", "reduced"])
def test_pins_stay_at_their_size_though_they_do_not_pay_and_their_measure_is_not_allowed(method):
    start = Scheme([tank("J2", 33, pin=True), pipe("P8", 0.525, funded=True), tank("J7", 900)])
    result = rehab(avenue(), start, measures="tanks", method=method, max_sims=40)
    assert sizes(result)["tank", "J2"] == 33 and sizes(result)["pipe", "P8"] == 0.525
    assert [(w.id, w.funded) for w in result.works if w.pinned] == [("J2", False), ("P8", True)]
    assert result.cost.pipes == 0 and not result.violations
    assert result.objective < swmmopt.price("street.inp", start).objective
    assert result.baseline_damage == swmmopt.check("street.inp").baseline_damage
    assert [w.id for w in result.scheme.works if w.pinned] == ["J2", "P8"]


def test_the_search_round_a_pin_is_as_good_as_brute_force():
    path = street({"END_TIME": "01:00"}, INFLOWS="J1 FLOW wave\nJ3 FLOW wave")
    config = {"tanks": {"step": 100, "max_area": 400}}
    p = problem(path, config)
    choices = product((0, 100, 200, 300, 400), repeat=2)
    every = [
        design(p, tank={n: a for n, a in (("J1", 120), ("J2", x), ("J3", y)) if a})
        for x, y in choices
    ]
    best = min(p.objective(each.outcome) for each in p.verify(every) if not each.outcome.guard)
    result = rehab(
        path, Scheme([tank("J1", 120, pin=True)]), config=config, measures="tanks", max_sims=15
    )
    assert result.objective == pytest.approx(best)


def test_a_funded_pipe_takes_the_place_of_works_that_would_be_bought():
    free = rehab(street())
    funded = Scheme([pipe(name, 0.6, funded=True) for name in ("P1", "P2", "P3")])
    result = rehab("street.inp", funded)
    assert free.cost.works > 0
    assert (result.objective, result.stopped_by, len(result.works)) == (0, "nothing_to_do", 3)


@pytest.mark.parametrize("method", ["guided", "ga"])
def test_one_run_from_a_good_start_is_no_worse_than_that_start(method):
    good = rehab(avenue(), max_sims=60, out="good")
    poor = Scheme([tank("J1", 50)], "poor")
    assert rehab("street.inp", max_sims=1, method=method).objective > good.objective
    result = rehab("street.inp", poor, "good", max_sims=1, method=method)
    assert result.objective <= good.objective and result.simulations <= 1
    assert [start.name for start in result.starts] == ["poor", "Rehabilitation of street.inp"]
    assert result.starts[1].objective[0] == good.objective


def test_a_locked_work_is_dropped_with_its_throttle_and_the_changes_are_listed(run):
    throttle = {"kind": "control", "id": "P1", "diameter": 0.15}
    Scheme(
        [tank("J1", 300), throttle, tank("J3", 950), tank("J8", 150, pin=True)], "Last week"
    ).save("s.toml")
    write('[tanks]\nlock = ["J1"]\n[search]\nexplain_runs = 0\n', "lock.toml")
    flags = ("--config", "lock.toml", "--max-sims", 30, "--workers", 1, "--out", "out")
    done = run("rehab", avenue(), "--start-from", "s.toml", *flags)
    assert "tank J1 was dropped from the start, since it is locked (tanks.lock)" in done.stderr
    assert "control P1 was dropped from the start, with its tank" in done.stderr
    result = json.loads(Path("out/result.json").read_text())
    (start,), was = result["starts"], swmmopt.price("street.inp", "s.toml")
    now = {(work["kind"], work["id"]): work for work in result["works"]}
    changes = {(work["kind"], work["id"]): work["change"] for work in start["works"]}
    assert ("tank", "J1") not in now and changes["tank", "J1"] == "removed"
    assert {key for key in changes if changes[key] == "added"} == now.keys() - sizes(was).keys()
    assert ("tank", "J8") not in changes and start["unchanged"] >= 1
    assert start["objective"] == [was.objective, result["objective"]]
    more = sum(work["cost"][1] - work["cost"][0] for work in start["works"])
    assert start["cost"] == pytest.approx([was.cost.works, was.cost.works + more])
    assert start["flood_volume_m3"] == [was.flood_volume_m3[1], result["flood_volume_m3"][1]]
    assert {row["node"] for row in start["floods"]} >= {"J5"}
    page = Path("out/report.html").read_text("utf-8")
    for words in ("Since the start", "Last week"):
        assert words in page and words in done.stdout
    assert "Works that changed" in page and "Floods that changed" in page


def test_a_start_is_cut_down_to_the_users_limits_but_not_to_our_defaults():
    start = Scheme([tank("J1", 2600)])
    free = {"tanks": {"fixed": 0, "scale": 0}}
    assert not any("resized" in w for w in rehab(street(), start, config=free, max_sims=1).warnings)
    free["tanks"]["limits"] = {"J1": 70}
    result = rehab("street.inp", start, config=free, measures="tanks", max_sims=1)
    assert sizes(result)["tank", "J1"] == 50
    assert any("tank J1 was resized in the start" in warning for warning in result.warnings)


def test_a_work_that_clashes_with_the_pin_of_another_start_is_dropped():
    path, config = town()
    pinned = Scheme([{"kind": "offline_tank", "id": "J1", "area": 70, "pin": True}])
    result = rehab(path, Scheme([tank("J1", 200)]), pinned, config=config, max_sims=8)
    assert sizes(result)["offline_tank", "J1"] == 70 and ("tank", "J1") not in sizes(result)
    assert any("clashes with a pinned work" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="clashes with offline tank J1"):
        rehab(path, pinned, Scheme([tank("J1", 200, pin=True)]), config=config)
    with pytest.raises(InputError, match="pinned at another size"):
        rehab(path, Scheme([tank("J1", 100, pin=True)]), Scheme([tank("J1", 200, pin=True)]))


LOWER = {"JUNCTIONS": "J1 10 2 0 0 500\nJ2 9 2.4 0 0 500\nJ3 8 3 0 0 500"}


def test_a_pin_that_breaks_a_guard_is_repaired_round():
    start = Scheme([pipe("P1", 0.6, pin=True)])
    assert swmmopt.price(street(**LOWER), start).violations
    result = rehab("street.inp", start, out="out", max_sims=20)
    assert sizes(result)["pipe", "P1"] == 0.6 and not result.violations
    assert "J2" not in flooded("out/street_rehab.inp")


def test_a_pin_that_cannot_be_repaired_round_gives_the_nearest_scheme_and_exit_3(run):
    Scheme([pipe("P1", 0.6, pin=True)]).save("s.toml")
    write(
        '[pipes]\nlock = ["P2", "P3"]\n[tanks]\nallow = ["J2"]\nmax_area = 20\nstep = 20\n',
        "c.toml",
    )
    flags = ("--config", "c.toml", "--measures", "tanks,pipes", "--workers", 1, "--out", "out")
    done = run("rehab", street(**LOWER), "--start-from", "s.toml", *flags, status=3)
    assert "with the pinned works, no design found keeps the guards" in done.stderr
    result = json.loads(Path("out/result.json").read_text())
    assert {work["id"] for work in result["works"]} == {"P1", "J2"}
    assert {miss["node"] for miss in result["violations"]} == {"J2"}
    assert "No scheme found meets every rule" in Path("out/report.html").read_text("utf-8")


def test_a_budget_counts_pinned_works_and_not_funded_ones():
    start = Scheme([tank("J8", 100, pin=True), tank("J1", 400, funded=True), tank("J3", 900)])
    result = rehab(avenue(), start, budget=60_000, max_sims=25)
    assert result.cost.works <= 60_000 < sum(work.cost for work in result.works)
    assert len(result.works) > 2
    with pytest.raises(InputError, match=r"work 1: tank J8: .*over the budget of 9,000"):
        rehab("street.inp", start, budget=9000)


def test_a_front_begins_with_the_pinned_works_and_every_point_has_them():
    start = Scheme([tank("J8", 100, pin=True)])
    result = rehab(avenue(), start, front=True, max_sims=50, out="out")
    assert result.front[0].investment == swmmopt.price("street.inp", start).cost.works
    assert len(result.front) > 2
    for point in result.front:
        works = swmmopt.price("street.inp", Path("out", point.model)).works
        assert ("tank", "J8", 100) in [(work.kind, work.id, round(work.after)) for work in works]


def test_pins_hold_in_several_storms_on_cuts_and_under_stress():
    idf = {"a": 930, "m": 0.2, "b": 9, "c": 0.8, "drain_time": 30, "return_period": 30}
    config = {
        "storm": idf | {"duration": [10, 20, 30, 60, 120]},
        "search": {"cuts": "always"},
        "stress": {},
    }
    path, start = (
        street({"ROUTING_STEP": "10"}, **RAIN),
        Scheme([tank("J3", 60, pin=True), tank("J1", 400)]),
    )
    result = rehab(path, start, config=config, robust=True, max_sims=45, out="out")
    assert sizes(result)["tank", "J3"] == 60 and not result.violations
    assert result.objective == swmmopt.price(path, "out", config=config).objective
    assert result.objective <= result.starts[0].objective[0]
    assert any(("tank", "J3") in group.works for group in result.groups)


def test_a_flood_at_a_pinned_tank_is_not_blamed_on_the_search():
    result = rehab(
        street(),
        Scheme([tank("J1", 20, pin=True)]),
        measures="tanks",
        config={"tanks": {"allow": ["J1"]}},
        max_sims=3,
    )
    (left,) = result.remaining
    assert "the tank at J1 is pinned" in left.reason


def test_a_start_in_the_output_folder_needs_force_and_is_kept():
    first = rehab(avenue(), out="out")
    for number, edit in (("", ""), ("2", "# my note\n")):
        mine = write(Path("out/scheme.toml").read_text() + edit, "out/scheme.toml").read_text()
        with pytest.raises(InputError, match="--force"):
            rehab("street.inp", "out", out="out")
        assert rehab("street.inp", "out", out="out", force=True).objective <= first.objective
        assert Path(f"out/scheme_kept{number}.toml").read_text() == mine
    rehab("street.inp", out="out", force=True)
    assert len(list(Path("out").glob("scheme_kept*.toml"))) == 2


def interrupt(state):
    if state.stage == "searching" and state.simulations > 8:
        raise KeyboardInterrupt


@pytest.mark.parametrize("again", [(), ("out/scheme.toml",)])
def test_a_resumed_search_remembers_its_start(again):
    start = Scheme([tank("J2", 33, pin=True), tank("J5", 400)], "Mine")
    unbroken = rehab(avenue(), start, max_sims=30)
    Path("out").mkdir()
    start.save("out")
    flags = {"out": "out", "max_sims": 30, "force": True}
    assert (
        rehab("street.inp", "out/scheme.toml", progress=interrupt, **flags).stopped_by
        == "interrupted"
    )
    with closing(sqlite3.connect("out/checkpoint.sqlite")) as db:
        rows = db.execute("SELECT scheme, fidelity FROM outcomes").fetchall()
    assert all(tank("J2", 33) in json.loads(scheme) for scheme, _ in rows)
    assert {json.loads(fidelity)["shortcuts"] for _, fidelity in rows} == {True, False}
    with pytest.raises(InputError, match="schemes that it starts from have changed"):
        rehab("street.inp", Scheme([tank("J2", 34, pin=True)]), resume=True, **flags)
    resumed = rehab("street.inp", *again, resume=True, **flags)
    assert (resumed.works, resumed.history, resumed.starts) == (
        unbroken.works,
        unbroken.history,
        unbroken.starts,
    )


def test_after_an_upgrade_a_killed_search_goes_on_from_its_best_named_scheme():
    """The later version's search is stood in for by one that can make no run of its own."""
    flags = {"out": "out", "max_sims": 30}
    first = rehab(avenue(), progress=interrupt, **flags)
    Path("out/result.json").unlink()
    with closing(sqlite3.connect("out/checkpoint.sqlite")) as db, db:
        identity = json.loads(db.execute("SELECT identity FROM about").fetchone()[0])
        db.execute("UPDATE about SET identity = ?", [json.dumps(identity | {"version": "0.2.9"})])
    result = rehab("street.inp", resume=True, time_limit=1e-6, **flags)
    assert (result.simulations, result.objective) == (0, first.objective)
    assert any("the search has changed" in warning for warning in result.warnings)
