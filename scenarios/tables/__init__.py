"""The one table reader, and the timelines and profiles that it reads."""
