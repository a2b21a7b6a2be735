import shutil

import pytest
from release.releases import RELEASES


@pytest.fixture
def release(request, _work_in_a_scratch_folder):
    """The cases of one release, among a copy of its stored files."""
    cases = RELEASES[request.param]
    shutil.copytree(cases.STORED, ".", dirs_exist_ok=True)
    return cases
