import pytest
from faulty_models import TOWN, Town

from swmmopt.all_settings import load_settings
from swmmopt.audit.slips import unit_slips
from swmmopt.settings.advice import advice

SLIPS = [
    (TOWN, "service", "outfall_peak", 150, '"150 L/s"'),
    (TOWN, "service", "outfall_peaks", {"OUT1": 900}, '"900 L/s"'),
    (TOWN, "pipes", "diameters", [8, 10, 12], '"12 in"'),
    (TOWN, "service", "freeboard", 30, '"30 cm"'),
    (TOWN, "controls", "min_opening", 150, '"150 mm"'),
    (TOWN, "guards", "max_level_rise", 20, '"20 cm"'),
    (Town.with_("us"), "service", "outfall_peak", 60, '"60 ft³/s"'),
    (Town.with_("us"), "pipes", "diameters", [1, 1.5, 2, 3], '"1 ft"'),
    (Town.with_("us"), "service", "freeboard", 1, '"1 ft"'),
]


@pytest.mark.parametrize("text", [TOWN, Town.with_("us")], ids=["SI", "US"])
def test_a_figure_that_does_not_fit_the_model_is_pointed_out(audited, text):
    model, run, _ = audited(text)
    for _, table, key, value, remedy in (slip for slip in SLIPS if slip[0] == text):
        (warning,) = unit_slips(load_settings({table: {key: value}}), model, [run])
        assert warning.startswith(f"{table}.{key}")
        assert remedy in warning
        if not isinstance(value, dict):  # the remedy can be typed as it stands
            remedy = remedy.strip('"')
            mended = {table: {key: [remedy] if isinstance(value, list) else remedy}}
            assert not list(unit_slips(load_settings(mended), model, [run]))
    sound = {
        "service": {"outfall_peak": 2.5, "freeboard": 0.3},
        "pipes": {"diameters": [0.3, 0.6, 3.0]},
        "guards": {"max_level_rise": 1000},
    }
    assert not list(unit_slips(load_settings(sound), model, [run]))


@pytest.mark.parametrize(("uplift", "meant"), [(0.2, 20), (1.45, 45), (20, 0), ("0.5 %", 0)])
def test_an_uplift_that_looks_like_a_fraction_or_a_factor(uplift, meant):
    for given in (
        {"storm": {"uplift": uplift}},
        {"storms": [{"uplift": uplift, "return_period": 5}]},
    ):
        warnings = list(advice(load_settings(given), ("storm", "storms")))
        assert [w.endswith(f"write {meant}.") for w in warnings] == ([True] if meant else [])
