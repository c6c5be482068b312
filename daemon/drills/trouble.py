"""Where a drill tells of its own failures. Whoever serves it decides where that goes."""

import logging

import structlog
from prometheus_client import Counter

log: structlog.stdlib.BoundLogger = structlog.wrap_logger(
    logging.getLogger("calim.serve"), [structlog.stdlib.ProcessorFormatter.wrap_for_formatter]
)

FAILURES = Counter("calim_failures", "Times that a drill had to pause, by cause.", ["cause"], registry=None)
for _cause in ("storage", "engine"):
    FAILURES.labels(_cause)
