"""Drills, with no HTTP: their clock, storage, actions, previews and debrief."""
