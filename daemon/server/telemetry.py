"""The service's own log, as JSON lines on stderr, and its Prometheus metrics. Neither ever holds a token."""

import logging
import sys

import structlog
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from structlog.typing import EventDict

from calim.daemon.drills.trouble import FAILURES

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)
REGISTRY.register(FAILURES)
_SECONDS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)

DRILLS = Gauge("calim_drills", "Drills, by status.", ["status"], registry=REGISTRY)
STREAMS = Gauge("calim_streams", "Open event streams.", registry=REGISTRY)
REQUESTS = Counter(
    "calim_requests", "HTTP requests, by route and status.", ["route", "status"], registry=REGISTRY
)
COMMAND_SECONDS = Histogram(
    "calim_command_seconds",
    "From a command's arrival until it is on disk.",
    buckets=_SECONDS,
    registry=REGISTRY,
)


def log_to_stderr() -> None:
    """Uvicorn's messages take the same form. A log that cannot be written stops nothing.

    A terminal gets only trouble, in plain words: requests would scroll the instructor's link away.
    """
    watched = sys.stderr.isatty()
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            processors=[
                structlog.stdlib.add_log_level,
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.TimeStamper(fmt="iso", key="time"),
                structlog.processors.format_exc_info,
                _in_words if watched else structlog.processors.JSONRenderer(),
            ]
        )
    )
    logging.raiseExceptions = False
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("calim.serve").setLevel(logging.WARNING if watched else logging.INFO)


def _in_words(_logger: object, _method: str, fields: EventDict) -> str:
    head, trace = f"{fields.pop('level')}: {fields.pop('event')}", fields.pop("exception", "")
    return "\n".join([", ".join([head, *(f"{key} {value}" for key, value in fields.items())]), trace]).strip()
