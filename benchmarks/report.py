"""Time and memory for a report of 2,700 full runs: python -m benchmarks.report (Linux)

Only the report is measured, so its input is made cheaply: a short real run for each function and
size is copied for two methods and 25 seeds, each with a random history of 500 entries.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def make_runs(root: Path) -> None:
    problems = ",".join(f"f{number}" for number in range(1, 19))
    line = f"-m problem={problems} dim=100,500,1000 decomposer=random optimizer=shade max_evals=500"
    with tempfile.TemporaryDirectory() as real:
        command = [sys.executable, "-m", "ccopt", *line.split(), "picture=false"]
        subprocess.run([*command, f"hydra.sweep.dir={real}"], check=True, stdout=subprocess.DEVNULL)
        records = [json.loads(file.read_text()) for file in Path(real).glob("*/result.json")]
    rng = np.random.default_rng(0)
    copies = itertools.product(records, ("gga", "dviic"), range(25))
    for number, (record, method, seed) in enumerate(copies):
        values = (1e4 * np.cumprod(rng.uniform(0.9, 1.0, 500))).tolist()
        history = [
            {"n_evals": 600 * i, "fun": value, "violation": 0.0}
            for i, value in enumerate(values, 1)
        ]
        config = record["config"] | {"seed": seed, "decomposer": {"name": method}}
        changes = history[-1] | {"gap": values[-1], "history": history, "config": config}
        (root / str(number)).mkdir()
        (root / str(number) / "result.json").write_text(json.dumps(record | changes))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        make_runs(Path(folder))
        began = time.process_time()
        n_runs = sum(bool(json.loads(f.read_text())) for f in Path(folder).glob("*/result.json"))
        parsing = time.process_time() - began
        began = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "ccopt.report", folder])
        _, status, usage = os.wait4(process.pid, 0)
        seconds, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
        if status:
            sys.exit("the report failed")
        page = Path(folder, "report.html").stat().st_size
    print(f"{n_runs} runs: {seconds:.0f} s ({cpu:.0f} s of CPU), {usage.ru_maxrss / 1024:.0f} MiB")
    print(
        f"{cpu / parsing:.0f} times the CPU of parsing the files; the page has {page / 1e6:.1f} MB"
    )


if __name__ == "__main__":
    main()
