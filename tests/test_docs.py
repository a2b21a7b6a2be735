"""The manual is true: its commands and scripts run as written, and its links lead somewhere."""

import ast
import re
import shlex
from pathlib import Path

import pytest
import typer.main

from swmmopt.cli import build_app
from swmmopt.report.starter import reference_page

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.M | re.S)
GLOSSARY = ROOT / "docs/glossary.md"
FIGURE = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?")
RUNNABLE = [page for page in PAGES if re.search("```(console|python)", page.read_text("utf-8"))]


def figures(line):
    return [float(figure.replace(",", "")) for figure in FIGURE.findall(line)]


def wording(line):
    return " ".join(re.sub("─+", "─", FIGURE.sub("0", line)).split())


def untrue_lines(shown, printed, searched):
    """Each line shown must be printed, with figures that differ by no more than a platform's 2%.

    Another search may choose other works. So of its output the wording is compared, and the totals
    within 25%. A line of `...` stands for what the page leaves out, also at the end of a line.
    """

    def agrees(line, actual):
        start = line.removesuffix("...")
        words = wording(actual) if start == line else wording(actual)[: len(wording(start))]
        if words != wording(start):
            return False
        if searched and not line.startswith("Total"):
            return True
        expected = figures(start)
        near = pytest.approx(expected, rel=0.25 if searched else 0.02, abs=0.02)
        return figures(actual)[: len(expected)] == near

    lines = [line for line in shown.splitlines() if line.strip() not in ("", "...")]
    return [line for line in lines if not any(agrees(line, each) for each in printed.splitlines())]


@pytest.mark.parametrize(
    ("shown", "searched", "true"),
    [
        ("Total  1,010 EUR", False, True),
        ("Total 1,100 EUR", False, False),
        ("Total 1,100 EUR", True, True),
        ("Total 2,000 EUR", True, False),
        ("tank MH8 of 900 ...", True, True),
        ("tank MH8 of 900 ...", False, False),
        ("tank MH8 of 50 ft³", True, False),
        ("tank MH8 of 50", True, False),
    ],
)
def test_shown_output_may_differ_only_in_digits(shown, searched, true):
    assert (not untrue_lines(shown, "tank MH8 of 50 m³\nTotal   1,000 EUR", searched)) == true


@pytest.mark.slow
@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_a_page_runs_in_order_in_an_empty_folder(page, run, monkeypatch):
    """A block with a title is a file that the reader is told to save."""
    monkeypatch.setenv("COLUMNS", "200")
    names, searched = {}, False
    for language, title, body in BLOCK.findall(page.read_text("utf-8")):
        if title:
            Path(title).write_text(body, "utf-8")
        elif language == "python":
            exec(compile(body, str(page), "exec"), names)
        elif language == "console":
            for step in re.split(r"^\$ ", body.replace("\\\n", " "), flags=re.M)[1:]:
                line, _, shown = step.partition("\n")
                program, *args = shlex.split(line, comments=True)
                assert program == "swmmopt"
                if args[0] == "rehab":
                    searched = True
                    if "--workers" not in args:  # so that every machine makes the same search
                        args += ["--workers", "1"]
                done = run(*args)
                printed = (done.stdout + done.stderr).replace("\\", "/")
                varies = searched and args[0] in ("rehab", "price")
                assert untrue_lines(shown, printed, varies) == [], printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    text = BLOCK.sub("", page.read_text("utf-8"))
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    chapters = [page.name for page in PAGES if page.parent.name == "docs"]
    assert [name for name in chapters if f"docs/{name}" not in readme] == []


def test_the_settings_reference_is_current():
    """If not, run docs/make_settings.py."""
    assert (ROOT / "docs/settings.md").read_text("utf-8") == reference_page()


def banned_words():
    """The last column of the glossary, as one pattern."""
    rows = re.findall(r"^\|.*\|.*\| (\w.*) \|$", GLOSSARY.read_text("utf-8"), re.M)
    words = [word for row in rows if row != "Not" for word in row.split(", ")]
    return re.compile(rf"\b({'|'.join(words)})s?\b".replace(" ", r"\s+"), re.I)


def prose(path):
    """All that a page says, or each message and docstring of a module. Names in `code` are not."""
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        values = (n.value for n in ast.walk(ast.parse(text)) if isinstance(n, ast.Constant))
        text = "|".join(value for value in values if isinstance(value, str) and " " in value)
    return re.sub(r"`[^`\n]+`", "|", text)


@pytest.mark.slow
def test_nothing_uses_a_word_that_the_glossary_bans():
    banned = banned_words()
    assert banned.findall("Flood\nlevels, not flood depths") == ["Flood\nlevel"]
    files = [*PAGES, *ROOT.glob("swmmopt/**/*.py"), *ROOT.glob("templates/*")]
    # Papers' titles, and the headers that we know in users' tables, are not our words.
    quoting = [GLOSSARY, ROOT / "docs/papers.md", ROOT / "swmmopt/tables/columns.py"]
    found = {path: banned.findall(prose(path)) for path in files if path not in quoting}
    assert {path: words for path, words in found.items() if words} == {}


def test_the_list_of_commands_cuts_no_summary_short(run):
    assert "..." not in run("--help").stdout.partition("Commands:")[2]


def test_the_page_of_questions_has_every_command_and_only_real_flags():
    commands = typer.main.get_command(build_app()).commands
    cells = re.findall(r"\| `([^`]+)`", (ROOT / "docs/index.md").read_text("utf-8"))
    assert {cell.split()[0] for cell in cells} == set(commands)
    for name, *args in map(str.split, cells):
        flags = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert {arg for arg in args if arg.startswith("--")} <= flags
