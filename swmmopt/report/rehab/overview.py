"""The report of `rehab`, `price` and `check`."""

from swmmopt.methods.rehab.appraisal.groups import NOTICEABLE
from swmmopt.methods.rehab.appraisal.result import Appraisal
from swmmopt.report.draw.drawing import FULL
from swmmopt.report.page import Block, Column, Notice, Report, Section, Table
from swmmopt.report.rehab import first_page, schedules, search
from swmmopt.report.rehab.assumptions import assumptions
from swmmopt.report.rehab.durations import critical_blocks
from swmmopt.report.rehab.findings import findings_table
from swmmopt.report.rehab.notices import notices
from swmmopt.report.rehab.overflows import overflow_blocks
from swmmopt.report.rehab.plans import SchemePlans
from swmmopt.report.rehab.rainfall import storm_words
from swmmopt.report.rehab.remaining import main_reasons, remaining_table
from swmmopt.report.rehab.steering import start_blocks
from swmmopt.report.rehab.stress import stress_blocks
from swmmopt.report.rehab.view import View

_SUBJECTS = {"rehab": "Flood relief scheme", "price": "Priced scheme", "check": "Flood check"}
_MOST_REASONS = 3  # on the first page
_MOST_FLOODS = 60  # a page of them


def appraisal_report(appraisal: Appraisal, long_sections: int) -> Report:
    view = View(appraisal)
    plans = SchemePlans(view)
    sections = [
        Section("rules", "Rules missed", _misses(view)),
        Section("findings", "Audit", findings_table(appraisal.audit)),
        Section("start", "Since the start", start_blocks(view)),
        Section("works", "Works", _works(view, plans)),
        Section("flooding", "Flooding", _flooding(view, plans)),
        Section(
            "storms",
            "Storms",
            [schedules.storms_table(view), *critical_blocks(view)] if view.during else [],
        ),
        Section("stress", "Stress", stress_blocks(view)),
        Section("overflows", "Overflows", overflow_blocks(view)),
        Section("sections", "Long sections", view.long_sections(long_sections)),
        Section("flows", "Hydrographs", [*view.hydrographs(), schedules.outfalls_table(view)]),
        Section("phases", "Phases", search.phases(view, plans)),
        Section("front", "Other budgets", search.front(view)),
        Section("search", "Search", search.search(view)),
        Section("appendix", "Every flood", [schedules.flooding_table(view)] if _long(view) else []),
    ]
    return Report(
        _SUBJECTS[view.appraisal.command],
        appraisal.model.name,
        first_page.headline(view),
        first_page.tiles(view),
        [*first_page.verdicts(view), *notices(view)],
        first_page.columns(view, plans),
        sections,
        list(assumptions(view)),
        schedules.bill(view, plans.sheet_of),
        schedules.layers(view),
        lead=storm_words(appraisal),
        below=[main_reasons(appraisal.search.remaining, view.currency, _MOST_REASONS)],
        model=appraisal.model,
    )


def _works(view: View, plans: SchemePlans) -> list[Block]:
    unpriced = [[text] for text in view.appraisal.unpriced]
    tables = (
        schedules.works_table(view, plans.sheet_of),
        *schedules.measure_tables(view),
        search.groups(view),
        Table("unpriced", "Changes that are not priced", [Column("Change")], unpriced),
    )
    drawn: list[Block] = [[plan] for plan in plans.in_detail()]
    return [*drawn, *(table for table in tables if table.rows)]


def _flooding(view: View, plans: SchemePlans) -> list[Block]:
    blocks: list[Block] = []
    if view.changed:
        blocks.append([plans.floods(state, view.plans.paired_size) for state in (0, 1)])
    elif view.plans.large:
        blocks.append([plans.floods(0, view.plans.size(FULL, 720))])
    if view.appraisal.search.remaining:
        blocks.append(remaining_table(view.appraisal.search.remaining, view.currency))
    if view.worse:
        blocks.append(schedules.worse_table(view))
    elif view.changed:
        trace = view.units.text(NOTICEABLE, "m", ".1g")
        blocks.append(Notice("good", f"No flood deepens by more than {trace}."))
    if view.appraisal.flooding and not _long(view):
        blocks.append(schedules.flooding_table(view))
    return blocks


def _long(view: View) -> bool:
    """Whether the table of floods is so long that it must wait until the end."""
    return len(view.appraisal.flooding) > _MOST_FLOODS


def _misses(view: View) -> list[Block]:
    rows = [[text] for text in view.misses]
    return [Table("violations", "Where, and by how much", [Column("Miss")], rows)] if rows else []
