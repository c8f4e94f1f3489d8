"""Surface waves: masw.yaml from records to profile, the forward curves beside disba's, and Vs30 on 100 known sites.

Run the study alone as `python benchmarks/masw.py [SITES]`. It needs disba.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import flowcore
from flowplugins._physics.rayleigh import phase_velocity
from harness import FLOW, SHARED, Row, process

FREQUENCIES = np.geomspace(4, 60, 30)
NOISE = 0.02


def rows(folder: Path) -> Iterator[Row]:
    records, flow = SHARED / "data/masw-wghs", Path(__file__).resolve().parents[1] / "flows/masw.yaml"
    if records.is_dir():
        command = f"{FLOW} run {flow} --force --set 'input={records}/*.dat'"
        yield Row("masw.yaml, 25 field records to a profile", process(command, folder).seconds)
    if find_spec("disba"):
        yield study(100)


def site(seed: int) -> np.ndarray:
    """Thickness, Vs, Vp and density of 3 to 6 layers. Every third site has a soft layer; every fourth, groundwater."""
    random = np.random.default_rng(seed)
    count = random.integers(4 if seed % 3 == 0 else 3, 7)
    thickness = random.uniform(1.5, 6, count) * 1.5 ** np.arange(count)
    vs = random.uniform(100, 300) * np.cumprod([1, *random.uniform(1.1, 1.7, count - 1)])
    if seed % 3 == 0:
        soft = random.integers(1, count - 1)
        vs[soft] = vs[soft - 1] * random.uniform(0.6, 0.85)
    poisson = random.uniform(0.25, 0.4, count)
    vp = vs * np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson))
    if seed % 4 == 0:
        wet = random.integers(1, count)
        vp[wet:] = np.maximum(vp[wet:], 1500)
    return np.array([thickness, vs, vp, np.sort(random.uniform(1.7, 2.2, count))])


def disba_curve(model: np.ndarray) -> np.ndarray:
    from disba import PhaseDispersion

    thickness, vs, vp = model[:3] / 1000
    return 1000 * PhaseDispersion(thickness, vp, vs, model[3], dc=0.0001)(1 / FREQUENCIES[::-1]).velocity[::-1]


def study(count: int) -> Row:
    """Each site's curve comes from disba, gets 2 % of noise, and is inverted with the defaults."""
    errors, held, widths, apart, seconds = [], [], [], [], 0.0
    for seed in range(count):
        model = site(seed)
        exact = disba_curve(model)
        apart.append(abs(phase_velocity(model, FREQUENCIES) / exact - 1).max())
        top = np.append(0, np.cumsum(model[0, :-1]))
        truth = 30 / np.sum(np.diff(np.minimum(top, 30), append=30) / model[1])
        velocity = exact * (1 + NOISE * np.random.default_rng([seed, 1]).standard_normal(len(exact)))
        curve = flowcore.Ensemble(headers={"frequency": FREQUENCIES, "velocity": velocity, "error": NOISE * velocity})
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=flowcore.FlowWarning):
            found = flowcore.apply("invert-dispersion", curve).headers
        seconds += time.perf_counter() - start
        vs30, low, high = (found[name][0] for name in ("vs30", "vs30_low", "vs30_high"))
        errors.append(abs(vs30 / truth - 1))
        held.append(low <= truth <= high)
        widths.append((high - low) / truth)
    note = (
        f"Vs30 is off by a median {np.median(errors):.1%}, at most {max(errors):.1%}; its 95 % interval, a median "
        f"{np.median(widths):.0%} wide, holds the truth {sum(held)} times; curves within {max(apart):.0e} of disba's"
    )
    return Row(f"invert-dispersion on {count} sites", seconds, note=note)


if __name__ == "__main__":
    print(study(int(sys.argv[1]) if sys.argv[1:] else 100))
