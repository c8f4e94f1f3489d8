"""Memory and time as the data grows, and the chain on a local Dask cluster."""

import filecmp
from collections.abc import Iterator
from pathlib import Path

import line
from chain import run_command
from harness import FLOW, Row, process


def rows(folder: Path) -> Iterator[Row]:
    process(f"{FLOW} pipe 'read path=line.sgy | write path=line.su'", folder, repeats=1)
    sort = process(f"cat line.su line.su | {FLOW} pipe 'sort keys=cdp,offset' --memory 200MB | wc -c > size", folder, 2)
    assert int((folder / "size").read_text()) == 2 * (folder / "line.su").stat().st_size
    yield Row("sort 1.6 GB, pipe to pipe", sort.seconds, note=f"peak {sort.megabytes:.0f} MB with `--memory 200MB`")

    once = process(run_command(folder), folder)
    big = line.make(folder / "big.sgy", 10 * line.SHOTS)
    tenfold = process(run_command(folder, "--set input=big.sgy --out big"), folder, repeats=2)
    big.unlink()
    growth = tenfold.seconds / once.seconds
    note = f"{growth:.1f} times the time; peak {tenfold.megabytes:.0f} MB against {once.megabytes:.0f}"
    yield Row("SEG-Y to stack, 7.9 GB", tenfold.seconds, "790 MB", once.seconds, note)

    try:
        from distributed import LocalCluster
    except ImportError:
        yield Row("SEG-Y to stack on Dask", once.seconds, note="not measured: Dask is not installed")
        return
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        spread = process(run_command(folder, f"--scheduler {cluster.scheduler_address} --out dask"), folder)
    assert filecmp.cmp(folder / "dask/stack.sgy", folder / "out/chain/stack.sgy", shallow=False)
    yield Row("SEG-Y to stack, two Dask workers", spread.seconds, "threads", once.seconds, "the same bytes")
