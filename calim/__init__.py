"""Simulate thermal-inertia emergencies on transmission grids.

Only the names in `__all__` are public. They are imported on first use, so the command starts quickly.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from calim import _gym

# Git without symlinks, as on Windows, leaves text files in place of the links to the folders beside this one.
if Path(__file__).with_name("daemon").is_file():
    __path__.append(str(Path(__file__).parents[1]))

_gym.register()

if TYPE_CHECKING:
    from calim.daemon.analysis.tables import tables
    from calim.daemon.api import Result, import_incident, load, run
    from calim.daemon.stepping.ladder import Ladder
    from calim.daemon.stepping.run import Run, simulate
    from calim.daemon.study.api import StudyResult, study
    from calim.model.condition import Condition
    from calim.model.policy import Plan, PlanError, Policy
    from calim.scenarios.input.faults import InputError
    from calim.scenarios.schema.scenario import Scenario

__all__ = [
    "Condition",
    "InputError",
    "Ladder",
    "Plan",
    "PlanError",
    "Policy",
    "Result",
    "Run",
    "Scenario",
    "StudyResult",
    "import_incident",
    "load",
    "run",
    "simulate",
    "study",
    "tables",
]

_HOMES = {
    "Condition": "model.condition",
    "InputError": "scenarios.input.faults",
    "Ladder": "daemon.stepping.ladder",
    "Plan": "model.policy",
    "PlanError": "model.policy",
    "Policy": "model.policy",
    "Result": "daemon.api",
    "Run": "daemon.stepping.run",
    "Scenario": "scenarios.schema.scenario",
    "StudyResult": "daemon.study.api",
    "import_incident": "daemon.api",
    "load": "daemon.api",
    "run": "daemon.api",
    "simulate": "daemon.stepping.run",
    "study": "daemon.study.api",
    "tables": "daemon.analysis.tables",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'calim' has no attribute {name!r}")
        return getattr(import_module(f"calim.{_HOMES[name]}"), name)

    def __dir__():
        return __all__
