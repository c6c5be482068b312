"""The bundled studies. This file makes the folder a package, so that it is installed."""
