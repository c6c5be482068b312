"""What runs: the engine, its log, and the tools built on them."""

VERSION = "0.1.0"
