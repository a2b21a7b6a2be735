"""Time and memory of `design` on random trees, at 1 cm with the default catalogue.

python benchmarks/design_scale.py [--pipes 20 1000 10000] [--max-drop METRES] [--command]
"""

import argparse
import math
import os
import random
import tempfile
import time
from pathlib import Path

import psutil

import swmmopt
from swmmopt.all_settings import load_settings
from swmmopt.costs import prices
from swmmopt.methods.design.from_tables import design_network
from swmmopt.network import Network, Node, Pipe
from swmmopt.report.network import table_files


def town(count: int, seed: int = 0) -> Network:
    """Streets of 5 to 15 pipes that branch off one another, on gently rolling ground."""
    rng = random.Random(seed)
    nodes, pipes = [Node("N0", 100.0, outlet=True)], []
    while len(pipes) < count:
        down = rng.choice(nodes)
        for _ in range(min(rng.randint(5, 15), count - len(pipes))):
            length = rng.uniform(40, 90)
            ground = round(down.ground + length * rng.gauss(0.004, 0.004), 2)
            up = Node(f"N{len(nodes)}", ground, inflow=rng.uniform(0.0001, 0.0007))
            pipes.append(Pipe(f"P{len(nodes)}", up.id, down.id, length))
            nodes.append(down := up)
    return Network(tuple(nodes), tuple(pipes))


def peak_megabytes() -> float:
    if peak := getattr(psutil.Process().memory_info(), "peak_wset", None):
        return peak / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if psutil.MACOS else 2**10)


def processor_seconds() -> float:
    """Of this process and, except on Windows, of the SWMM runs that it has finished."""
    return sum(os.times()[:4])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipes", type=int, nargs="+", default=[20, 100, 1000, 10_000])
    parser.add_argument("--max-drop", type=float)
    parser.add_argument("--command", action="store_true", help="also read, run in SWMM and write")
    options = parser.parse_args()
    config = {"rules": {"max_drop": options.max_drop}, "flows": {"minimum": 0.0015}}
    settings, before = load_settings(config), math.nan
    print("pipes  CPU s  × the last  peak MB  lift stations  whole command, CPU s")
    for count in options.pipes:
        network, started = town(count), time.process_time()
        design, _ = design_network(network, settings, prices(settings))
        seconds, whole = time.process_time() - started, ""
        assert not design.violations
        if options.command:
            with tempfile.TemporaryDirectory() as folder:
                for name, data in table_files(network).items():
                    Path(folder, name).write_bytes(data)
                started = processor_seconds()
                result = swmmopt.design(folder, out=Path(folder, "out"), config=config)
                whole = (
                    f"{processor_seconds() - started:.1f} ({len(result.violations)} violations, "
                    f"continuity {result.continuity_error_pct:.2f}%)"
                )
        stations = sum(node.pump_head > 0 for node in design.network.nodes)
        figures = f"{seconds:6.2f} {seconds / before:11.1f} {peak_megabytes():8.0f} {stations:14}"
        print(f"{count:5} {figures}  {whole}", flush=True)
        before = seconds


if __name__ == "__main__":
    main()
