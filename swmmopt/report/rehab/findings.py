"""What the audit found, on page 1, on the plan and in a table."""

from collections.abc import Iterator

from swmmopt.audit import Audit
from swmmopt.errors import some
from swmmopt.methods.rehab.appraisal.result import Appraisal
from swmmopt.report.draw import drawing as d
from swmmopt.report.draw.plans import Plans
from swmmopt.report.page import Block, Column, Notice, Table, money

# Marks on more than this share of a network's elements would only hide it.
_MOST_MARKED = 0.5


def finding_notices(appraisal: Appraisal) -> Iterator[Notice]:
    """Every finding is also a warning. These say what the plain errors do to the figures."""
    damage, _ = appraisal.data_error_damage
    errors = [name for f in appraisal.audit.findings if f.error for name in f.elements]
    if not errors:
        return
    text = f"The model has data errors, at {some(dict.fromkeys(errors), 3)}."
    if appraisal.audit.flooded:
        whole, currency = appraisal.baseline_damage, appraisal.settings.currency
        text += (
            f" They cause {money(damage)} of today's {money(whole)} {currency} of damage, which "
            f"leaves {money(whole - damage)}. No work or service rule answers those floods."
        )
    yield Notice("bad", f"{text} Correct the model, and run again.")


def finding_marks(audit: Audit, plans: Plans) -> list[d.Mark]:
    marks: list[d.Mark] = []
    most = max(_MOST_MARKED * len(plans.atlas.places), 10)
    for error, colour, label in ((False, d.EARTH, "Suspect data"), (True, d.RED, "Data error")):
        own = [f for f in audit.findings if f.error == error and (error or len(f.elements) <= most)]
        nodes = plans.nodes(sorted({n for f in own for n in f.nodes}), colour, label, "diamond", 6)
        links = plans.on_links(sorted({k for f in own for k in f.links}), colour, label, "diamond")
        marks += [mark for mark in (nodes, links) if mark.points]
    return marks


def findings_table(audit: Audit) -> list[Block]:
    rows = [
        [f.kind.replace("_", " ").capitalize(), "yes" if f.error else "no", some(f.elements, 200)]
        for f in audit.findings
    ]
    columns = [Column("Finding"), Column("Data error"), Column("Where")]
    return [Table("findings", "What is suspect in the model", columns, rows)] if rows else []
