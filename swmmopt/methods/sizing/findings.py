"""What the audit of a model means for sizing it."""

from collections.abc import Mapping
from dataclasses import replace

from swmmopt.audit import Audit, audit, audit_storms
from swmmopt.engine.job import Run
from swmmopt.errors import some
from swmmopt.inp.model import Model, ModelLink
from swmmopt.methods.sizing.checks.verdict import Trial
from swmmopt.methods.sizing.network.scope import WRONG_LEVELS, ground_level, levels_kept
from swmmopt.settings.schema import Settings

# A wrong size is no reason to hold a pipe, and nor is a missing outlet.
_HOLDS = {
    "wrong_level": WRONG_LEVELS,
    "wrong_offset": WRONG_LEVELS,
    "wrong_length": "its length cannot be right",
    "wrong_roughness": "its roughness cannot be right",
}
_STEP, _HILLSIDE = 1.0, 0.05  # tuning: ground that rises by less, in m and m/m, is believed


def suspect_links(model: Model, today: Run | None, settings: Settings) -> dict[int, str]:
    """The conduits to hold because of a plain data error, each with its reason."""
    held, kept = {}, levels_kept(model, settings, ())
    for finding in audit(model, today, settings).findings:
        if not finding.error or finding.kind not in _HOLDS:
            continue
        if finding.kind == "wrong_roughness" and "roughness" in settings.rules.model_fields_set:
            continue
        beside = (k for n in finding.nodes for k in (*model.incoming[n], *model.outgoing[n]))
        for k in (*finding.links, *beside):
            reason, link = _HOLDS[finding.kind], model.links[k]
            mended = reason == WRONG_LEVELS and k not in kept and _ground_is_sound(model, link)
            if link.kind == "conduit" and not mended:
                held[k] = reason
    return held


def _ground_is_sound(model: Model, link: ModelLink) -> bool:
    """If so, the pipe's inverts are only poor placeholders."""
    up, down = ground_level(model, link.up), ground_level(model, link.down)
    return up is not None and down is not None and abs(up - down) < _STEP + _HILLSIDE * link.length


def audit_of_result(trial: Trial, models: Mapping[str, Model] | None = None) -> Audit:
    """Of the sized model, so that what sizing has mended goes unsaid. `models` are that under
    each storm, by name."""
    runs = zip((models or {"": trial.model}).items(), trial.runs, strict=False)
    found = audit_storms(
        {name: (model, run) for (name, model), run in runs}, trial.problem.settings
    )
    findings = [
        replace(
            finding,
            message=f"Ground levels are missing at {some(finding.elements)}: the maximum depth is "
            "0, or less than the pipes need. SWMM floods such a manhole as soon as its pipe is "
            "full. Give each its depth from ground to invert.",
        )
        if finding.kind == "missing_ground"
        else finding
        for finding in found.findings
    ]
    return replace(found, findings=tuple(findings))
