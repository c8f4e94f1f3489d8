"""flows/depth.yaml, as it ships."""

import json

import numpy as np
import pytest

import flowcore


@pytest.mark.parametrize("name", ["kirchhoff", "rtm"])
def test_the_images_have_the_salt_and_the_flat_bed_under_it(bundled, name):
    image = flowcore.read(bundled("depth") / f"{name}.sgy")
    x = image.headers["cdpx"]
    for depth, sign, reach in [(500, 1, 60), (1200, -1, 450), (1500, 1, 1400)]:
        near = abs(image.times - depth) < 80
        found = image.times[near][(sign * image.data[abs(x - 2000) < reach][:, near]).argmax(axis=1)]
        np.testing.assert_allclose(found, depth, atol=20)


def test_it_draws_each_stage_and_does_not_warn(bundled):
    assert len(list(bundled("depth").glob("*.png"))) == 6
    assert not any(job["warnings"] for job in json.loads((bundled("depth") / "run.json").read_text())["jobs"])
