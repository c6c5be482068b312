"""The most that PowSyBl is handed. It holds a grid in many times the size of its file."""

from calim.scenarios.input.faults import Fault, InputError

# A planning case of all eastern North America has about 100,000 buses.
MAX_BUSES = 200_000
MAX_RAW_LINES = 1_000_000


def too_large(file: str | None, limit: int, things: str) -> InputError:
    return InputError(Fault(f"it has more than the limit of {limit:,} {things}", file))
