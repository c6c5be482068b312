"""Users' own policies: how they are found, and how their faults become clear errors."""

import math
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module, invalidate_caches
from importlib.metadata import entry_points
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from calim.model.arrays import Floats
from calim.model.condition import Condition
from calim.model.plan_checks import check_plan
from calim.model.point import Point
from calim.model.policy import RUNGS, Plan, PlanError, Policy, Tried
from calim.scenarios.input.faults import InputError, quoted, suggestion

GROUP = "calim.policies"
_OUR_FOLDERS = [Path(__file__).resolve().parents[2] / part for part in ("daemon", "model", "scenarios")]


def installed() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def find(name: str) -> object:
    """What `module:Class`, or the name of an installed policy, stands for."""
    if ":" in name:
        return _imported(name)
    entries = entry_points(group=GROUP, name=name)
    if len(targets := sorted({entry.value for entry in entries})) > 1:
        raise InputError(f"the policy {quoted(name)} is installed twice: name one of {', '.join(targets)}")
    with _blaming(f"the installed policy {quoted(name)} cannot be loaded"):
        return entries[name].load()


def _imported(name: str) -> object:
    module_name, _, path = name.partition(":")
    if module_name.endswith(".py") or not all(
        word.isidentifier() for word in f"{module_name}.{path}".split(".")
    ):
        raise InputError(
            f"the policy {quoted(name)} must be written module:Class, as in mine:Careful for the class "
            "Careful in mine.py, which is in the working folder or installed"
        )
    # Last, so that a file in the working folder can never stand in for an installed package.
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
    invalidate_caches()
    with _blaming(f"the policy {quoted(name)} cannot be imported"):
        try:
            found: object = import_module(module_name)
        except ModuleNotFoundError as error:
            if not f"{module_name}.".startswith(f"{error.name}."):
                raise
            found = None
    if found is None:
        raise InputError(f"there is no module {quoted(module_name)}, in the working folder or installed")
    place = f"{module_name} ({getattr(found, '__file__', None) or 'built in'})"
    for word in path.split("."):
        if not hasattr(found, word):
            known = [key for key, value in vars(found).items() if isinstance(value, type) and _decides(value)]
            hint = f": {suggestion(word, known)}" if known else ""
            raise InputError(f"the module {place} has no {quoted(path)}{hint}")
        found = getattr(found, word)
    return found


class OwnPolicy:
    """Whatever goes wrong in a user's policy is bad input, named by class, time and cause."""

    def __init__(self, given: Any) -> None:
        self.name: str = getattr(given, "__name__", type(given).__name__)
        if not _decides(given):
            raise InputError(f"the policy {self.name} has no method `decide`")
        with _blaming(f"the policy {self.name} cannot be made with no arguments"):
            self._policy: Policy = given() if isinstance(given, type) else given

    def decide(self, condition: Condition) -> Plan | None:
        lock_shared(condition)
        try:
            plan: object = self._policy.decide(condition)
        except (Exception, SystemExit) as error:
            raise PlanError(f"{self.name} failed at {condition.t_s:g} s: {_cause(error)}") from error
        if plan is None:
            return None
        try:
            if not isinstance(plan, Plan):
                raise PlanError(f"`decide` must return a Plan or None, not {type(plan).__name__}")
            plan = _plain(plan)
            check_plan(condition, plan)
        except PlanError as error:
            raise PlanError(f"{self.name}'s plan at {condition.t_s:g} s: {error}") from None
        return plan


def lock_shared(condition: Condition) -> None:
    """The engine locks what changes from one instant to the next; these are shared by the whole run."""
    grid, move = condition.grid, condition.move
    for part in (
        grid.lines,
        grid.units,
        grid.loads,
        condition.network,
        *filter(
            None,
            (grid.ac, grid.storage, grid.links, grid.shifters, condition.link_orders, condition.breakers),
        ),
        *([move, move.target] if move else []),
        *filter(None, (condition.ac, grid.ac)),
    ):
        for name, value in vars(part).items():
            if isinstance(value, np.ndarray) and not name.startswith("_"):
                value.flags.writeable = False


def _decides(given: object) -> bool:
    return callable(getattr(given, "decide", None))


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{what}: {_cause(error)}") from error


def _cause(error: BaseException) -> str:
    """The error, and the last line of the user's own code that led to it."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith("<") and "importlib" not in Path(frame.filename).parts
        if not any(Path(frame.filename).resolve().is_relative_to(folder) for folder in _OUR_FOLDERS)
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def _plain(plan: Plan) -> Plan:
    """A copy in the types that the engine and the log expect. Lists will do for arrays."""
    at_once: Any = plan.at_once
    if at_once is not None:
        if not isinstance(at_once, Point):
            raise PlanError(f"`at_once` must be a Point or None, not {type(at_once).__name__}")
        at_once = Point(
            _numbers("at_once", at_once.generation_mw),
            _numbers("at_once", at_once.shed_mw),
            _optional("at_once", at_once.link_mw),
            _optional("at_once", at_once.shift_deg),
        )
    if plan.review_s is not None and not _is(plan.review_s, Real):
        raise PlanError(f"`review_s` must be a number of seconds or None, not {quoted(plan.review_s)}")
    if not isinstance(plan.reason, str) or not isinstance(plan.rung, str | None):
        raise PlanError("`reason` and `rung` must be text")
    if not isinstance(plan.tried, tuple | list) or not all(map(_is_tried, plan.tried)):
        raise PlanError("`tried` must be a tuple of Tried, each with a rung, text and finite MW")
    return replace(
        plan,
        generation_mw=_numbers("generation_mw", plan.generation_mw),
        shed_mw=_numbers("shed_mw", plan.shed_mw),
        start=_indices(plan.start, "start", "units"),
        switch=_indices(plan.switch, "switch", "lines"),
        link_mw=_optional("link_mw", plan.link_mw),
        shift_deg=_optional("shift_deg", plan.shift_deg),
        at_once=at_once,
        review_s=None if plan.review_s is None else float(plan.review_s),
    )


def _numbers(field: str, given: Any) -> Floats:
    try:
        values = np.array(given)
    except (TypeError, ValueError):
        values = np.array(None)
    if values.dtype.kind not in "iuf":
        raise PlanError(f"`{field}` must be an array of MW, not {quoted(given)}")
    return values.astype(np.float64)


def _optional(field: str, given: Any) -> Floats | None:
    return None if given is None else _numbers(field, given)


def _indices(given: Any, field: str, kind: str) -> tuple[int, ...]:
    units = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(units, tuple | list | set | range) or not all(_is(unit, Integral) for unit in units):
        raise PlanError(f"`{field}` must list {kind} by index, as in (2,), not {quoted(given)}")
    return tuple(sorted(int(unit) for unit in units))


def _is_tried(given: Any) -> bool:
    if not (isinstance(given, Tried) and isinstance(given.over_mw, dict)):
        return False
    texts, figures = [given.rung, given.why, *given.over_mw], [given.short_mw, *given.over_mw.values()]
    finite = all(type(mw) in (int, float) and math.isfinite(mw) for mw in figures)
    return finite and all(isinstance(text, str) for text in texts) and given.rung in RUNGS


def _is(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
