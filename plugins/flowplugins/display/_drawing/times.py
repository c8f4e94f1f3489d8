"""Units for axes of traveltime."""


def handy_time(latest: float) -> tuple[float, str]:
    """The factor from seconds to a unit that suits times up to `latest`, and its name."""
    return (
        (1.0, "s") if latest >= 2 else (1e3, "ms") if latest > 2e-4 else (1e6, "µs") if latest > 2e-6 else (1e9, "ns")
    )
