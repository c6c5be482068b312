"""The bundled incidents. The tables of each begin with its name."""
