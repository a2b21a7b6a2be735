"""What every registered measure must do, whatever the model's units, offsets and routing."""

import math
import re
from collections import Counter
from pathlib import Path

import pytest
from measures.town import town
from measures.trials import recognised
from searches import TUNING
from small_models import flooded, hand_over, problem, report

import swmmopt
from swmmopt.commands.source import open_model
from swmmopt.inp.difference import owned_rows
from swmmopt.inp.document import DRAWING_SECTIONS, KNOWN_SECTIONS, key
from swmmopt.measures.base import MEASURES
from swmmopt.methods.rehab.evaluation.trials import Trials

MODELS = {
    "plain": {},
    "feet and elevations": {"us": True, "newline": "\r\n"},
    "kinematic": {"routing": "KINWAVE"},
    "hot start": {"hot": True},
}
# The order in which SWMM's desktop program saves the sections that name each other's objects.
DESKTOP = (
    "SUBCATCHMENTS SUBAREAS INFILTRATION LID_CONTROLS LID_USAGE JUNCTIONS OUTFALLS DIVIDERS "
    "STORAGE CONDUITS PUMPS ORIFICES WEIRS XSECTIONS LOSSES"
)


def middling(sizes):
    return sizes[len(sizes) // 2]


def designs(p, kind):
    """Lone works at the measure's first and last sites, and of each of its sorts."""
    sites = [site for site in p.measures.sizes if site[0] == kind]
    for site in dict.fromkeys([*sites[:1], *sites[-4 if kind in ("green", "regulator") else -1 :]]):
        size = middling(p.measures.sizes[site])
        design = {site: size}
        if p.measures.needs_storage(site, size):
            design["tank", p.measures.node_of(site)] = 100.0
        yield design


def check_lines(old, new, works):
    """Each line that comes or goes belongs to a declared object, and the rest keep their bytes."""
    declared = {key(name) for work in works for name in work.elements}
    for one, other in ((old, new), (new, old)):
        owners = {
            row.index: row.word(1) if section == "TAGS" else owner
            for section in KNOWN_SECTIONS - {"TITLE"}
            for owner, rows in owned_rows(one, section).items()
            for row in rows
        }
        own = Counter(one.lines) - Counter(other.lines)
        assert {owners[i] for i in owners if one.lines[i] in own} <= declared
    kept = iter(new.lines)
    assert all(line in kept for line in old.lines if line in new.lines)
    assert {line[len(line.rstrip("\r\n")) :] for line in new.lines} == {old.newline}


def check_drawing(old, new, works):
    added = [node for node in new.nodes if old.node_index(node.id) is None]
    positions = [node.position for node in new.nodes]
    assert None not in positions and len(set(positions)) == len(positions)
    added += [link for link in new.links if old.link_index(link.id) is None]
    assert all("swmmopt_" in element.tag for element in added)
    tags = " ".join(row.tokens[-1] for row in new.document.rows("TAGS"))
    assert all(work.kind in tags for work in works)
    order = [name for name, _ in new.document.headers if name in DESKTOP.split()]
    assert order == [name for name in DESKTOP.split() if name in order]
    assert not [name for name, _ in new.document.headers[:3] if name in DRAWING_SECTIONS]


def check_scheme(p, design):
    (scheme,) = p.verify([design])
    works = list(p.measures.works(design, scheme.runs).values())
    path = hand_over(p, design, "built/town.inp")
    written = open_model(path).model
    check_lines(p.model.document, written.document, works)
    check_drawing(p.model, written, works)

    assert not re.findall(r"(?:ERROR|WARNING) \d+.*", report(path))
    run = scheme.runs[0]
    assert sum(flooded(path).values()) == pytest.approx(run.flood_volume.sum(), abs=4)
    assert abs(run.continuity_error) < abs(p.baselines[0].continuity_error) + 2
    rims = [i for i, node in enumerate(p.model.nodes) if node.kind != "outfall"]
    assert run.full_depth[rims] == pytest.approx(p.baselines[0].full_depth[rims], abs=1e-4)
    ((trial, _),) = Trials(p, TUNING, shortcuts=False).run([design], [math.inf])
    assert trial.damage == pytest.approx(scheme.outcome.damage)

    found, unpriced = recognised(p, path)
    assert unpriced == []
    assert [(w.kind, w.id, set(w.elements)) for w in found] == [
        (w.kind, w.id, set(w.elements)) for w in works
    ]
    for theirs, ours in zip(found, works, strict=True):
        assert (theirs.after, theirs.cost) == pytest.approx((ours.after, ours.cost), rel=1e-5)
        assert MEASURES[ours.kind].describe(ours, p.model.units)
        assert all(hasattr(ours, name) for name in MEASURES[ours.kind].figures)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", [measure.kind for measure in MEASURES])
def test_a_work_is_written_run_and_priced_again(kind, model):
    p = problem(*town(**MODELS[model]))
    each = list(designs(p, kind))
    assert each or (kind, model) == ("control", "kinematic")  # which has no heads to act on
    for design in each:
        check_scheme(p, design)


def everything(p):
    """A work at every site, less those that cannot stand together."""
    sizes = {site: sizes for site, sizes in p.measures.sizes.items() if site[0] != "option"}
    kinds = [measure.kind for measure in MEASURES]
    # Each measure keeps clear of some places, so that none is left out altogether.
    chosen = {
        site: middling(sizes)
        for site, sizes in sizes.items()
        if (p.measures.node_of(site) + kinds.index(site[0])) % 2 or site[0] in ("pump", "green")
    }
    return p.measures.legal(chosen | {("option", 0): 1.0})


@pytest.mark.parametrize("model", MODELS)
def test_works_of_many_measures_stand_together(model):
    p = problem(*town(**MODELS[model]))
    design = everything(p)
    assert len({kind for kind, _ in design}) >= 6
    check_scheme(p, design)


def test_added_elements_leave_a_hot_start_as_it_was():
    p = problem(*town(hot=True))
    design = everything(p)
    run = p.verify([design], hydrographs=True)[0].runs[0]
    start = dict(zip(run.series.record.nodes, run.series.depth[0], strict=True))
    tanks = p.measures.tanks_of(design)
    assert run.added.nodes and run.added.links and tanks
    assert [start[i] for i in tanks] == pytest.approx(p.baselines[0].series.depth[0][tanks])
    assert min(start[i] for i in tanks) > 0


def test_price_shows_every_measure_in_its_results():
    path, config = town()
    p = problem(path, config)
    design = everything(p)
    result = swmmopt.price(path, hand_over(p, design, "built/town.inp"), config=config, out="out")
    assert result.unpriced == ()
    assert result.cost.works == pytest.approx(p.measures.investment(design), rel=1e-5)
    assert sum(result.to_dict()["cost"].values()) == pytest.approx(result.objective)
    page, table = (Path("out", name).read_text("utf-8") for name in ("report.html", "works.csv"))
    for work in result.works:
        assert f"{work.kind},{work.id}," in table
        assert MEASURES[work.kind].symbol.label in page


@pytest.mark.slow
def test_a_search_that_adds_nodes_and_links_resumes():
    path, config = town(hot=True)
    config["search"]["measures"] = "offline"
    keywords = {"config": config, "max_sims": 14, "workers": 1}
    whole = swmmopt.rehab(path, **keywords)
    assert any(name.endswith("_tank") for work in whole.works for name in work.elements)

    def interrupt(progress):
        if progress.simulations >= 1 and progress.stage == "searching":
            raise KeyboardInterrupt

    assert (
        swmmopt.rehab(path, out="out", progress=interrupt, **keywords).stopped_by == "interrupted"
    )
    resumed = swmmopt.rehab(path, out="out", resume=True, **keywords)
    assert (resumed.works, resumed.objective) == (whole.works, whole.objective)
    assert resumed.simulations == whole.simulations
