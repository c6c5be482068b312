"""The most that clients may ask of the daemon. Past a size the answer is 413, and past a count 429."""

MAX_COMMAND_BYTES = 64_000
MAX_UPLOAD_BYTES = 32_000_000  # The request that creates a drill, with its files in base64.
MAX_UNPACKED_LOG_BYTES = 200_000_000
MAX_FILES = 50
MAX_DRILLS = 100
MAX_SEATS = 60  # In one class. Each is a drill too.
MAX_STREAMS = 400
MAX_WAITING_COMMANDS = 64  # For one drill.
MIN_SPEED, MAX_SPEED = 0.1, 1000.0
