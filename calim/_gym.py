"""Registers the environment with Gymnasium, whichever of the two is imported first.

`gymnasium.make("calim:...")` only imports calim, and importing Gymnasium here would slow every command.
"""

import sys
from importlib.machinery import PathFinder
from typing import Any


def register() -> None:
    if gymnasium := sys.modules.get("gymnasium"):
        gymnasium.register("calim/Emergency-v0", "calim.daemon.stepping.environment:Emergency")
    else:
        sys.meta_path.insert(0, _AfterGymnasium)


class _AfterGymnasium:
    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> Any:
        spec: Any = PathFinder.find_spec(name, path, target) if name == "gymnasium" else None
        if spec and spec.origin:
            execute = spec.loader.exec_module

            def execute_and_register(module: Any) -> None:
                execute(module)
                if cls in sys.meta_path:
                    sys.meta_path.remove(cls)
                    register()

            spec.loader.exec_module = execute_and_register
            return spec
        return None
