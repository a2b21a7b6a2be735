"""`price` with several schemes."""

import csv
import json
from pathlib import Path

import pytest
from small_models import street

import swmmopt

pytestmark = pytest.mark.slow

SHORT = {"END_TIME": "01:00"}


def laid(path, *diameters, **sections):
    rows = "\n".join(f"P{n} CIRCULAR {size} 0 0 0 1" for n, size in enumerate(diameters, 1))
    return street(SHORT, path, XSECTIONS=rows, **sections)


def test_each_scheme_has_the_figures_that_it_has_alone():
    today = street(SHORT)
    schemes = [laid("a/new.inp", 0.6, 0.3, 0.3), laid("b/new.inp", 0.5, 0.5, 0.5)]
    schemes.append(laid("large.inp", 1, 1, 1))
    result = swmmopt.price(today, *schemes, out="out")
    alone = swmmopt.price(today, schemes[1])
    assert [s.name for s in result.schemes] == ["a/new.inp", "b/new.inp", "large.inp"]
    assert (result.schemes[1].objective, result.schemes[1].works) == (alone.objective, alone.works)
    assert result.objective == result.schemes[0].objective and not alone.schemes
    assert result.extra_simulations == 2 * alone.extra_simulations  # today's model runs once
    rows = list(csv.DictReader(Path("out/schemes.csv").read_text("utf-8-sig").splitlines()))
    works = [float(row["cost of works (EUR)"]) for row in rows]
    rate = {size: 40.69 * size + 208.06 * size**2 for size in (0.5, 0.6, 1)}
    assert works == pytest.approx([0, 100 * rate[0.6], 300 * rate[0.5], 300 * rate[1]])
    own = json.loads(Path("out/schemes/2_new/result.json").read_bytes())
    assert own["objective"] == alone.objective and Path("out/schemes/3_large/report.html").exists()
    assert "b/new.inp costs least" in Path("out/report.html").read_text("utf-8")
    assert [w for w in result.warnings if "breaks a guard" in w and w.startswith("a/new.inp: ")]


def test_a_scheme_that_is_not_wholly_priced_cannot_win(cli):
    deeper = "J1 10 9 0 0 500\nJ2 9 9 0 0 500\nJ3 8 9 0 0 500"
    laid("raised.inp", 0.4, 0.4, 0.4, JUNCTIONS=deeper)
    done = cli("price", street(SHORT), "raised.inp", laid("large.inp", 1, 1, 1))
    assert "are wholly priced, large.inp costs least" in done.stdout
    assert "raised.inp: The cost leaves out 3 changes" in done.stdout
