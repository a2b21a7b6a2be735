"""How `stored_667511c/` was written. It is a record: the files are never made again.

It was run once, with commit 667511c and the tests' folder on PYTHONPATH.
"""

import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from measures.town import town
from openpyxl import load_workbook
from rehab import test_cuts
from release import cases, freeze, surface
from release.cases_667511c import COMMANDS, READINGS, SEARCHES, STORED
from small_models import RAIN, STREET, hand_over, problem, street, write

import swmmopt

QUICK = "\n[stress]\nuplift = 0\nlonger = 1\n\n[report]\nfigures = []\n"
SETTINGS = {
    "guided": '[search]\nmax_sims = 30\nbatch = 2\n\n[service]\noutfall_peak = "today"\n',
    "ga": '[search]\nmethod = "ga"\nmax_sims = 40\nbatch = 2\nexplain_runs = 0\n' + QUICK,
    "all_measures": '[search]\nmeasures = "all"\nmax_sims = 30\nbatch = 2\nexplain_runs = 0\n\n'
    '[[relief.routes]]\nstart = "J1"\nend = "J3"\nlength = 150\n\n'
    '[[options.offers]]\nmodel = "../bypass.inp"\nprice = 12345\n' + QUICK,
    "durations": "[search]\nmax_sims = 50\nbatch = 2\nexplain_runs = 0\n\n"
    "[storm]\na = 930\nm = 0.2\nb = 9\nc = 0.8\nreturn_period = 30\n"
    "duration = [10, 20, 30, 60, 180]\ndrain_time = 30\n\n[service]\noutfall_peak = 0.06\n" + QUICK,
    "cuts": '[search]\ncuts = "always"\nmax_sims = 20\nbatch = 2\nexplain_runs = 0\n' + QUICK,
    "overflows": "[search]\nmax_sims = 20\nbatch = 2\nexplain_runs = 0\n\n"
    '[overflows]\nnodes = ["RIVER"]\nprice = 200\nvolume_cut = 50\ndrain_time = 2\n' + QUICK,
}


def write_models():
    street({"ROUTING_STEP": "10"}, **RAIN)
    options = {**test_cuts.DAY, "END_TIME": "09:00"}
    test_cuts.town(side_fall=0.25, trunk=0.35, options=options, path="trunk.inp")
    street(
        {"ROUTING_STEP": "10"},
        "weir.inp",
        OUTFALLS=STREET["OUTFALLS"] + "\nRIVER 8 FREE NO",
        WEIRS="W J1 RIVER TRANSVERSE 1 1.8",
        XSECTIONS=STREET["XSECTIONS"] + "\nW RECT_OPEN 1 3 0 0",
    )
    p = problem(*town())
    node, link = p.model.node_index, p.model.link_index
    works = {
        ("tank", node("J1")): 100.0,
        ("control", link("P1")): 0.25,
        ("pipe", link("P3")): 0.6,
        ("relief", link("P5")): 0.6,
        ("relief", len(p.model.links)): 0.3,
        ("channel", link("DITCH")): 1.0,
        ("offline_tank", node("J3")): 50.0,
        ("regulator", 2 * link("PLATE")): 0.3,
        ("regulator", 2 * link("SPILL") + 1): 0.7,
        ("pump", link("LIFT")): 1.4,
        ("green", 4): 1000.0,
        ("option", 0): 1.0,
    }
    hand_over(p, works, "every_work.inp")
    for name, text in SETTINGS.items():
        freeze.keep(write(text, f"{name}/settings.toml"))
    freeze.keep("street.inp", "trunk.inp", "weir.inp", "town.inp", "bypass.inp", "every_work.inp")


def write_rates():
    """The workbook that `init` wrote, filled in as a user would."""
    swmmopt.example("district")
    book = load_workbook("rates.xlsx")
    for sheet in book:
        header, *rows = sheet.iter_rows()
        if str(header[-1].value).startswith(("Rate", "Price")):
            for number, row in enumerate(rows, 1):
                row[-1].value = 100 * number
    book.save("filled-rates.xlsx")
    write('units = "us"\n[tanks]\nprices = [["3000 ft3", 9e4], ["300000 ft3", 2e6]]\n', "us.toml")
    freeze.keep("rates.xlsx", "filled-rates.xlsx", "example-rates.xlsx", "us.toml")


def main():
    freeze.STORED, cases.SEARCHES = STORED, SEARCHES
    freeze.keep(shutil.copy(cases.STORED / ".gitattributes", "."))
    freeze.keep(shutil.copy(cases.STORED / "stored_storm.toml", "."))
    freeze.write_inputs()
    write_models()
    write_rates()
    names = {"package": surface.of_package(), "command line": surface.of_command_line()}
    for name, (model, runs) in SEARCHES.items():
        freeze.interrupt(name, runs)
        freeze.keep(f"{name}/out/{Path(model).stem}_rehab.inp")
        seen = []
        unbroken = cases.search(name, out=f"{name}/whole", progress=seen.append)
        freeze.record(f"{name}/unbroken.json", unbroken.to_dict())
        names[name] = surface.of_result(unbroken, f"{name}/whole")
        names[name] |= surface.attributes_of(seen[-1], "progress")
    freeze.keep(shutil.copy("guided/whole/village_rehab.inp", "."))
    for name, command in COMMANDS.items():
        names[name] = surface.of_result(command(f"out {name}"), f"out {name}")
    Path("out price every measure").rename("priced")
    freeze.keep("priced/result.json")
    freeze.record("surface.json", {name: sorted(lines) for name, lines in names.items()})
    freeze.record("readings.json", {name: read() for name, read in READINGS.items()})
    freeze.record("defaults.json", cases.accept({}).model_dump(mode="json"))
    freeze.record("choices.json", freeze.settings_accepted())
    for path in STORED.rglob("*.json"):  # results name the option's file by its whole path
        path.write_bytes(path.read_bytes().replace(f"{Path.cwd()}/".encode(), b""))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        main()
