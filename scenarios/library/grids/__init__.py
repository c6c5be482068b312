"""The bundled grids. This file makes the folder a package, so that it is installed."""
