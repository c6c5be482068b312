"""The playback that a log needs. A simulated run's loads nothing of incidents."""

from calim.daemon.analysis.measured import history_of
from calim.daemon.analysis.playback import Playback, View
from calim.daemon.journal.reader import Log


def playback_of(log: Log, view: View) -> Playback:
    if history := history_of(log):
        from calim.daemon.analysis.measured_playback import MeasuredPlayback

        return MeasuredPlayback(log, view, history)
    return Playback(log, view)
