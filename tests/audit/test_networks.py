import networks
import pytest

from swmmopt.commands.source import open_model
from swmmopt.engine.simulate import simulate


@pytest.mark.parametrize("extra", [(), ("kinematic",), ("us", "ponding")])
def test_a_network_with_every_element_runs_cleanly_and_floods_in_a_few_places(pool, extra):
    model = open_model(networks.write("m.inp", 30, 2, networks.ELEMENTS + extra)).model
    run = simulate(model, pool)
    assert {link.kind for link in model.links} == {"conduit", "pump", "orifice", "weir"}
    assert not run.warnings
    assert abs(run.continuity_error) < 2
    assert 1 <= (run.flood_volume > 5).sum() <= 5


@pytest.mark.slow
@pytest.mark.parametrize("pipes", [6, 301, 5000])
def test_every_pipe_falls_and_has_cover(pipes):
    model = open_model(networks.write("m.inp", pipes, seed=pipes)).model
    assert len(model.links) == pipes
    for link in model.links:
        assert link.invert_up > link.invert_down
        assert model.nodes[link.up].rim - link.invert_up - link.section.height >= 1.2


def test_the_seed_decides_the_network():
    assert networks.generate(40, 1) == networks.generate(40, 1) != networks.generate(40, 2)
