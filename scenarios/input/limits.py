"""The most that input may hold. Each is far above real use; past it, the refusal is quick."""

MAX_FILE_BYTES = 256_000_000
MAX_ARCHIVE_BYTES = 2_000_000_000  # Of a workbook or zip file, once unpacked.
MAX_ARCHIVE_MEMBERS = 10_000
MAX_NESTING = 30  # Of YAML and JSON.
MAX_ALIASED_VALUES = 2_000_000  # What YAML aliases may add to a document.
MAX_TABLE_CELLS = 30_000_000
MAX_TITLE_ROWS = 50  # Above a table's header.
MAX_MODELLED_VALUES = 30_000_000  # An incident's lines, times the instants at which its model changes.
MAX_EVENTS = 500_000
MAX_RATING_STEPS = 20
MAX_DURATION_S = 3660 * 86400.0
MAX_MW = 1e7  # Of an output, a demand or a minute's ramp. Far more, and rounding outgrows a kilowatt.
MAX_LIMIT_MW = 1e12  # Of a unit's limits, which people set huge to mean none.
MAX_COST_PER_MWH = 1e15  # HiGHS takes 1e20 for infinite.
MAX_FACTOR = 1e100  # Of numbers that are multiplied or divided by, so that no product overflows.
MAX_SCALE = 1e3
LIKELY_PERCENT = 20  # A factor above this gets a warning.
MAX_FAULTS_SHOWN = 30
