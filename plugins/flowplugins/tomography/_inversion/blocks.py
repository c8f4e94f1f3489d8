"""Blocks: polygons whose cells share their unknowns (Cho, Lee and Suh)."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from flowcore import Count, Ensemble, FlowError, Positive
from flowcore.numerics import inside
from flowplugins._physics.cells import Grid


def _simple(polygon: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Refuse corners that enclose nothing, or whose edges cross."""
    if len(set(polygon)) < 3:
        raise ValueError("it needs three or more different corners, as in `[[0, 0], [10, 0], [5, 8]]`")
    corners = np.array(polygon) @ [1, 1j]
    edges = np.roll(corners, -1) - corners
    side = (edges.conj()[:, None] * (corners - corners[:, None])).imag  # of each edge, that each corner is on
    side[abs(side) < 1e-9 * abs(edges).max() ** 2] = 0
    if not side.any():
        raise ValueError("its corners lie on one line, so it has no area; move one")
    straddles = side * np.roll(side, -1, axis=1) < 0
    for a, b in np.argwhere(straddles & straddles.T)[:1]:
        raise ValueError(f"the edges from corners {a + 1} and {b + 1} cross; list the corners in order round it")
    return polygon


Polygon = Annotated[list[tuple[float, float]], AfterValidator(_simple)]


class Block(BaseModel):
    """A polygon that starts at `velocity`. It is one unknown, or its bounding box is cut into `cells` (nx, nz)."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    polygon: Polygon
    velocity: Positive | None = None
    cells: tuple[Count, Count] = (1, 1)
    fixed: bool = False


class Unknowns(NamedTuple):
    """What an inversion solves for."""

    of_cell: np.ndarray  # columns x depths: the number of each cell's unknown
    velocity: np.ndarray  # of each unknown, at the start
    free: np.ndarray
    block: np.ndarray  # that each unknown is in, from 1; 0 for none


def read_blocks(table: Ensemble) -> list[Block]:
    """Blocks from rows of `block`, `x`, `z`. A block's first row may give `velocity`, `nx`, `nz` and `fixed`."""
    if missing := {"block", "x", "z"} - set(table.headers):
        raise FlowError(f"the table of blocks has no `{min(missing)}`; it needs a row a corner: block, x, z", "blocks")
    blocks = []
    for row, corners in zip(table.bounds("block"), table.gathers("block"), strict=False):
        first = {name: column[0].item() for name, column in corners.headers.items()}
        first = {name: value for name, value in first.items() if value == value and value != ""}
        given: dict[str, Any] = {name: first[name] for name in ("velocity", "fixed") if name in first}
        given["polygon"] = list(zip(corners.headers["x"].tolist(), corners.headers["z"].tolist(), strict=True))
        try:
            blocks.append(Block(**given, cells=(first.get("nx", 1), first.get("nz", 1))))
        except ValidationError as error:
            fault = error.errors()[0]
            name, *within = fault["loc"]
            row += 1 + (int(within[0]) if name == "polygon" and within else 0)
            cause = fault["msg"].removeprefix("Value error, ")
            raise FlowError(f"row {row} of the blocks, block {first.get('block')}: {name}: {cause}", "blocks") from None
    return blocks


def cells_in(grid: Grid, polygon: Sequence[tuple[float, float]], name: str, parameter: str) -> np.ndarray:
    """Which cells have their centre in a polygon. There must be one."""
    held = inside(polygon, grid.x[:, None], grid.z)
    if not held.any():
        span = "x {:g} to {:g} and depth {:g} to {:g}".format(*grid.extent)
        fix = "check its corners ([x, z], with depth positive down), or use smaller cells"
        raise FlowError(f"{name}: its polygon holds no cell's centre, in a model of {span}; {fix}", parameter)
    return held


def unknowns(grid: Grid, velocity: np.ndarray, blocks: Sequence[Block] = ()) -> Unknowns:
    """One unknown for each cell outside the blocks, and those of the blocks. A later block covers an earlier."""
    label, velocity = np.arange(velocity.size).reshape(grid.shape), velocity.copy()
    home, fixed = np.zeros(grid.shape, int), np.zeros(grid.shape, bool)
    for number, block in enumerate(blocks, 1):
        held = cells_in(grid, block.polygon, f"block {number}", "blocks")
        (x0, z0), (x1, z1), (nx, nz) = np.min(block.polygon, 0), np.max(block.polygon, 0), block.cells
        i, j = ((grid.x - x0) / (x1 - x0) * nx).astype(int), ((grid.z - z0) / (z1 - z0) * nz).astype(int)
        label[held] = label.max() + 1 + (i[:, None] * (nz + 1) + j)[held]
        home[held], fixed[held] = number, block.fixed
        if block.velocity:
            velocity[held] = block.velocity
    for number in set(range(1, len(blocks) + 1)) - set(home.flat):
        raise FlowError(f"block {number} is wholly covered by later ones; list it after them", "blocks")
    _, first, of_cell = np.unique(label.ravel(), return_index=True, return_inverse=True)
    start = np.bincount(of_cell) / np.bincount(of_cell, 1 / velocity.ravel())
    return Unknowns(of_cell.reshape(grid.shape), start, ~fixed.ravel()[first], home.ravel()[first])
