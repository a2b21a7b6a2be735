"""The models of the `rehab` benchmarks. Wherever a script asks for one, give any of these:

    MODEL.inp                       a file
    generated:PIPES[:SEED[:FLOODS]] a network from networks.py, such as generated:5000:0:3
    epa-user1                       a public model, from a clone in the working directory

A public model that is not there yet is refused with the commands that fetch it.
"""

import argparse
import atexit
import hashlib
import shutil
import tempfile
from pathlib import Path

import networks

_EPA = "USEPA/swmm-nrtestsuite", "d23f9d69"
_1729 = "SWMMEnablement/1729-SWMM5-Models", "dd846c14"
_LOCAL = "JoaquinAlvarado-py/LocalSWMM", "8dfcc698"
# The GitHub repository, the commit, the path, and the start of the file's SHA-256.
PUBLIC = {
    "epa-user1": (*_EPA, "public/user/user1.inp", "dbc88b485a3a"),
    "epa-user3": (*_EPA, "public/user/user3.inp", "4b7ffbe0002a"),
    "epa-example1": (*_EPA, "public/examples/Example1.inp", "b13771411bbd"),
    "shallow": (*_1729, "SWMM5_NCIMM/245_H&H_Si_Units.inp", "39d353eedfe0"),
    "ponds": (*_1729, "SWMM5_NCIMM/2d_lid_wq5_swmm5.inp", "a1149ee9bf54"),
    "ditches": (*_1729, "SWMM5_NCIMM/304_Nodes_234_Subs.inp", "0b2a331b72c9"),
    "streets": (*_1729, "Hydrology/28_Sub_266_Link_USA_Units.inp", "72408e3ba499"),
    "basins": (*_1729, "SWMM5_NCIMM/132_Nodes_96_Subs.inp", "57282ab523f5"),
    "crawford": (*_1729, "SWMM5_NCIMM/219_Elements_DW_SI_Units.inp", "cadf98939114"),
    "beirolas": (*_1729, "SWMM5_NCIMM/831_H&H_SI_Units_Elements.inp", "b4032fba8ca7"),
    "bellinge": (*_LOCAL, "public/sample_models/BellingeSWMM_v021_web.inp", "cccf25a1ed9c"),
}


def model_path(name):
    if name.startswith("generated:"):
        given = [int(figure) for figure in name.split(":")[1:]]
        pipes, seed, floods = given + [0] * (3 - len(given))
        return _scratch(name.replace(":", "-"), networks.generate(pipes, seed, (), floods).encode())
    if name not in PUBLIC:
        return Path(name)
    repository, commit, path, digest = PUBLIC[name]
    clone = Path(repository.partition("/")[2])
    data = (clone / path).read_bytes() if (clone / path).exists() else b""
    if not hashlib.sha256(data).hexdigest().startswith(digest):
        raise argparse.ArgumentTypeError(
            f"{clone / path} is {'not the file that was measured' if data else 'missing'}. Run\n"
            f"  git clone -c core.autocrlf=false https://github.com/{repository}\n"
            f"  git -C {clone} checkout {commit}"
        )
    return _scratch(name, data)


def _scratch(name, data):
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / f"{name}.inp").write_bytes(data)
    return folder / f"{name}.inp"
