"""Other projects' libraries: imported only when a file needs one, and kept quiet."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from calim.scenarios.input.faults import Fault, InputError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        state = "is not installed" if error.name in (package, module) else f"fails to load ({error})"
        raise InputError(
            f"{purpose} needs the package {package}, which {state}: "
            f'run `pip install {package}`, or `pip install ".[{extra}]"` in a checkout of calim'
        ) from None


@contextmanager
def quiet(logger_name: str) -> Iterator[None]:
    """Hold back a library's warnings and logs: they speak of its needs, not the user's."""
    logger = logging.getLogger(logger_name)
    propagate, handlers = logger.propagate, logger.handlers
    logger.propagate, logger.handlers = False, [logging.NullHandler()]
    # PyPSA sets up the whole program's logging, unless it finds a handler there.
    placeholder = logging.NullHandler()
    logging.root.addHandler(placeholder)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.root.removeHandler(placeholder)
        logger.propagate, logger.handlers = propagate, handlers


@contextmanager
def refusing(file: str | None, failure: str) -> Iterator[None]:
    """Report a library's failure on a user's file as bad input. They raise every kind of error."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(Fault(f"{failure}: {detail}", file)) from error
