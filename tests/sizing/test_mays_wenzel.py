"""The second case of Shao 2017, as a model with steady inflows and placeholder pipes."""

from pathlib import Path

import pytest

import swmmopt

pytestmark = pytest.mark.slow

# Table 2, by link: the link below, upstream ground (m), length (m) and flow (m³/s).
LINKS = {
    1: (2, 152.40, 106.68, 0.11),
    2: (3, 150.88, 121.92, 0.20),
    3: (6, 148.49, 106.68, 0.25),
    4: (5, 149.35, 121.92, 0.11),
    5: (6, 147.83, 131.08, 0.23),
    6: (10, 146.30, 167.68, 0.62),
    7: (8, 149.35, 147.64, 0.23),
    8: (9, 147.83, 137.16, 0.34),
    9: (10, 144.78, 106.68, 0.45),
    10: (14, 143.26, 152.40, 1.25),
    11: (12, 147.83, 152.40, 0.25),
    12: (13, 144.78, 106.68, 0.45),
    13: (14, 143.26, 106.68, 0.57),
    14: (18, 141.73, 172.21, 2.01),
    15: (16, 142.65, 121.92, 0.11),
    16: (17, 141.43, 91.44, 0.17),
    17: (18, 140.21, 105.23, 0.25),
    18: (19, 138.65, 121.92, 2.46),
    19: (20, 137.46, 152.40, 2.52),
    20: (21, 136.55, 186.54, 2.66),
}
OUTFALL_GROUND = 135.64
CONFIG = {
    "rules": {
        "diameters": [inches * 0.0254 for inches in (12, 15, 18, 21, 24, 30, 36, 42, 48)],
        "max_fill": 0.82,
        "max_velocity": 3.6,
        "min_cover": 2.4,
        "max_depth": 6.0,
        "pumps": False,
        "free_outfalls": True,
    },
    "costs": {"model": "meredith"},
    "size": {"outfall_ground": {"N21": OUTFALL_GROUND}},
    "report": {"figures": []},
}


def write_model_and_tables():
    model = ["[OPTIONS]\nFLOW_UNITS CMS\nEND_TIME 0:40\nROUTING_STEP 5\n[OUTFALLS]\nN21 132 FREE"]
    nodes, pipes = ["id,ground,outlet", f"N21,{OUTFALL_GROUND},yes"], ["id,from,to,length,flow"]
    for k, (below, ground, length, flow) in LINKS.items():
        inflow = flow - sum(link[3] for link in LINKS.values() if link[0] == k)
        model += [
            f'[JUNCTIONS]\nN{k} {ground - 3:.2f} 3\n[INFLOWS]\nN{k} FLOW "" FLOW 1 1 {inflow:.2f}',
            f"[CONDUITS]\nP{k} N{k} N{below} {length} 0.013 0 0",
        ]
        nodes.append(f"N{k},{ground},no")
        pipes.append(f"P{k},N{k},N{below},{length},{flow}")
    model += ["[XSECTIONS]", *(f"P{k} CIRCULAR 0.3 0 0 0" for k in LINKS)]
    for name, lines in (("m.inp", model), ("nodes.csv", nodes), ("pipes.csv", pipes)):
        Path(name).write_text("\n".join(lines) + "\n")


def test_paper_needs_no_more_than_its_nine_iterations_and_improved_nears_the_optimum():
    write_model_and_tables()
    paper = swmmopt.size("m.inp", config=CONFIG, method="paper")
    improved = swmmopt.size("m.inp", config=CONFIG)
    assert paper.violations == improved.violations == ()
    assert paper.simulations <= 9
    optimum = swmmopt.design(".", config=CONFIG).total_cost
    assert improved.total_cost == pytest.approx(optimum, rel=0.03)
    assert improved.total_cost < paper.total_cost
