"""Wavelets and pilots that come from a second file."""

from flowcore import Ensemble, FlowError
from flowcore.survey import Partner, finite, paired


def operator_traces(traces: Ensemble, file: Partner, key: list[str] | None, parameter: str) -> Ensemble:
    """The one trace of the file, or each trace's partner in it."""
    found = file[:1] if len(file) == 1 and not key else paired(traces, file, key, same_axis=False)
    if not found.samples or found.domain != traces.domain:
        raise FlowError(f"the {parameter} must be traces in {traces.domain}", parameter)
    if abs(found.dt - traces.dt) * found.samples > 0.01 * traces.dt:
        raise FlowError(f"the {parameter} has dt {found.dt:g} and the traces {traces.dt:g}; `resample` it", parameter)
    if not finite(found).all():
        raise FlowError(f"the {parameter} holds NaN or infinity", parameter)
    return found
