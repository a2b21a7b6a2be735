"""The findings on each model, and the audit's processor time as a share of one run's.

python benchmarks/audit_findings.py MODEL.inp ...
"""

import sys
import time
from pathlib import Path

from measure import cpu_seconds, label

from swmmopt.all_settings import load_settings
from swmmopt.audit import audit
from swmmopt.commands.source import open_model
from swmmopt.engine.pool import Pool
from swmmopt.engine.simulate import simulate


def main() -> None:
    settings = load_settings(None)
    with Pool(1) as pool:
        for path in map(Path, sys.argv[1:]):
            model, started = open_model(path).model, cpu_seconds()
            run = simulate(model, pool)
            running, started = cpu_seconds() - started, time.process_time()
            found = audit(model, run, settings)
            share = (time.process_time() - started) / running
            print(f"{label(path)}: {len(found.findings)} findings, in {share:.1%} of a run")
            for finding in found.findings:
                print(f"  {finding.kind}: {finding.message}")


if __name__ == "__main__":
    main()
