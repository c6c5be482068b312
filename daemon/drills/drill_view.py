"""A drill as its routes and its stream give it."""

from calim.daemon.drills import views
from calim.daemon.drills.playthrough import Playthrough
from calim.daemon.drills.storage import Label, Mark
from calim.daemon.drills.trainee import Trainee
from calim.daemon.engine.projection import conductors_of
from calim.daemon.journal.records import Record


def drill_view(label: Label, mark: Mark, run: Playthrough, trainee: Trainee, *, running: bool) -> Record:
    """Alarms of time running short go by what is shown, so this raises them too."""
    now, desk, advice = run.simulation.condition, run.operator_log, trainee.advice if mark.advice else None
    point = views.operating_point(now, desk.orders, run.start, trainee.clears_s)
    desk.running_short.watch(point["overloads"], now.t_s)
    return {
        **{key: value for key, value in vars(label).items() if key != "format"},
        "status": "finished" if run.summary else "running" if running else "paused",
        "duration_s": run.scenario.duration,
        "start": run.scenario.start,
        "speed": mark.speed,
        "policy": desk.policy,
        "replaying": bool(run.replay),
        **point,
        **views.conductors(now, conductors_of(run.simulation)),
        "insecure_against": desk.insecure_against,
        **({"min_voltage_pu": run.settings.min_voltage_pu} if now.ac else {}),
        "faulted_lines": sorted(desk.faulted),
        "set_units": sorted(desk.orders.held),
        **desk.alarms(quiet=bool(run.replay or run.summary)),
        "relief_allowed": mark.relief,
        "advice_allowed": mark.advice,
        "advice": advice
        and {key: value for key, value in advice.items() if key not in views.OF_EVERY_ELEMENT},
        "summary": run.summary,
    }
