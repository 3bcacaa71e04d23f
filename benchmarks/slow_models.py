"""The speed-up of the whole `smm estimate` from 16 workers, with a model that sleeps."""

from collections.abc import Sequence

import numpy as np

from benchmarks.measuring import Bench

SIZE, WORKERS = 8, 16
MODEL = """
import math, time

def moments(p):
    with open({calls!r}, "a") as calls:
        calls.write(".")
    time.sleep({sleep})
    x = list(p.values())
    own = {{f"own_{{k}}": a + 0.3 * math.sin(x[k - 1]) for k, a in enumerate(x)}}
    return own | {{f"joint_{{k}}": a * x[k - 3] + math.exp(a / 2) for k, a in enumerate(x)}}
"""


def sixteen_workers(bench: Bench, sleep: float = 1.0, options: Sequence[str] = (), workers: int = WORKERS) -> None:
    from distributed import LocalCluster

    (folder := bench.folder / "slow_models").mkdir()
    calls, config = folder / "calls", folder / "config.toml"
    (folder / "sleeper.py").write_text(MODEL.format(calls=str(calls), sleep=sleep))
    bounds = "".join(f"x{k} = {{ start = 0.5, lower = 0, upper = 2 }}\n" for k in range(SIZE))
    config.write_text(f'model = "sleeper.py:moments"\ntargets = "targets.csv"\n[parameters]\n{bounds}')
    x = np.linspace(0.7, 1.4, SIZE)
    values = np.concatenate([x + 0.3 * np.sin(np.roll(x, 1)), x * np.roll(x, 3) + np.exp(x / 2)])
    values += np.random.default_rng(0).normal(0, 0.02, len(values))
    names = [f"{kind}_{k}" for kind in ("own", "joint") for k in range(SIZE)]
    rows = "".join(f"{name},{value},0.02\n" for name, value in zip(names, values, strict=True))
    (folder / "targets.csv").write_text("moment,value,se\n" + rows)

    def measure(kind: str, *how: object) -> float:
        calls.write_text("")
        elapsed, gigabytes, _ = bench.smm("estimate", config, "--out", folder / kind, *how, *options)
        bench.record(f"{kind}: calls of the model", calls.stat().st_size)
        bench.record(f"{kind}: seconds", elapsed)
        bench.record(f"{kind}: GB of the command's own processes", gigabytes)
        return elapsed

    seconds = {"local": measure(f"{workers} local workers", "--jobs", workers)}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    private = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # A worker's share of a small machine's memory would be too little for it to start.
    with LocalCluster(
        n_workers=workers, threads_per_worker=1, memory_limit=0, scheduler_kwargs=quiet, **private
    ) as dask:
        seconds["dask"] = measure(f"{workers} dask workers", "--scheduler", dask.scheduler_address)
    alone = measure("One worker", "--jobs", 1)
    for kind, elapsed in seconds.items():
        bench.record(f"{workers} {kind} workers: speed-up over one", alone / elapsed, least=8)
