"""Users' files as plain data, within limits, and how their faults are reported."""
