"""Scoring estimates of Q against a model's truth."""

import numpy as np

from flowcore import Ensemble, Expression, FlowError, module

SCORES = ("draws", "truth", "q", "bias", "spread", "bound", "error", "coverage", "flagged")


@module("q-score", scope="gather")
def q_score(
    table: Ensemble, *, key: list[str] | None = None, noise: Expression | None = None, beside: Ensemble | None = None
) -> Ensemble:
    """Sum up trials of `q-estimate` on traces from `model-absorption`: bias, spread and coverage.

    It gives a row for each case and layer, with the number of `draws`, the `truth` and the median `q`. The rest
    are percentages: the `bias` of the median 1/Q, the standard deviation of 1/Q (`spread`) and its Cramér-Rao
    `bound`, all of the true 1/Q; the median absolute `error` of Q; the intervals that hold the truth (`coverage`);
    and the estimates that were `flagged`. Flagged estimates count in every figure.

    Args:
        key: the columns that tell cases apart.
        noise: the rms of the white noise that was added, for the bound; as in `rms / 10 ** (30 / 20)`.
        beside: a table whose other columns are added to the rows that match it in `layer` and the keys that it has.

    Example:
        - model-absorption:
            layers: [{thickness: 50, velocity: 1500, q: 30}, {thickness: 50, velocity: 1800, q: 40}, {velocity: 2300}]
            frequency: 50
            dt: 0.001
            duration: 0.4
            repeats: 9
        - add-noise: {snr: 30}
        - q-estimate: {events: [time1, time2]}
        - q-score: {noise: rms / 30}
    """
    if not {"q1", "layer", "inverse_q"} <= table.headers.keys():
        raise FlowError("it needs the table that `q-estimate` makes of traces from `model-absorption`")
    names = [*(key or []), "layer"]
    table = table.with_headers(sigma=noise(table.headers) if noise else np.nan)
    table = table[np.lexsort([table.headers[name] for name in reversed(names)])]
    scores = np.array([_score(case) for case in table.gathers(*names)]).reshape(-1, len(SCORES)).round(3)
    columns = {name: table.headers[name][table.bounds(*names)[:-1]] for name in names}
    columns |= dict(zip(SCORES, scores.T, strict=True)) | {"draws": scores[:, 0].astype(int)}
    if beside is not None and len(beside):
        alike = np.ones((len(scores), len(beside)), bool)
        for name in set(names) & beside.headers.keys():
            alike &= columns[name][:, None] == beside.headers[name]
        for name in (name for name in beside.headers if name not in columns):
            values = beside.headers[name][alike.argmax(axis=1)]
            columns[name] = np.where(alike.any(axis=1), values, "" if values.dtype.kind == "U" else np.nan)
    return Ensemble(headers=columns)


def _score(case: Ensemble) -> list[float]:
    columns, layer = case.headers, case.headers["layer"][0]
    truth = columns[f"q{layer}"]
    ratio = np.nan_to_num(columns["inverse_q"]) * truth
    with np.errstate(invalid="ignore"):
        shares = [
            np.median(ratio) - 1,
            np.std(ratio),
            np.mean(columns[f"bound{layer}"] * columns["sigma"] * truth),
            np.median(np.abs(columns["q"] / truth - 1)),
            np.mean((columns["q_low"] <= truth) & (truth <= columns["q_high"])),
            np.mean(np.isin(columns["flag"].astype(str), ["", "nan"], invert=True)),
        ]
    with np.errstate(divide="ignore"):
        return [len(case), truth[0], 1 / np.median(columns["inverse_q"]), *(100 * np.array(shares))]
