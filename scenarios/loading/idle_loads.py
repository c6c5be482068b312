"""Whether a scenario drives a store through the fixed loads that once stood for it."""

from collections.abc import Mapping, Sequence

from calim.scenarios.input.quantities import plain_key
from calim.scenarios.schema.events import Demand, Event, Selector
from calim.scenarios.schema.scenario import Profile


def set_by(
    loads: Sequence[str], overrides: object, events: Sequence[Event], profiles: Sequence[Profile]
) -> list[str]:
    """Those of `loads` whose MW a scenario sets. `overrides` is its section `loads`, once checked."""
    changes = overrides.items() if isinstance(overrides, Mapping) else ()
    patterns = [str(pattern) for pattern, keys in changes if "mw" in map(plain_key, keys or ())]
    patterns += [
        each.load for each in events if isinstance(each, Demand) and each.load and each.mw is not None
    ]
    patterns += [
        each.id for profile in profiles for each in profile.series if each.kind == "load" and each.id
    ]
    return [loads[at] for at in sorted({at for places in map(Selector(loads), patterns) for at in places})]
