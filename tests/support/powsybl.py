"""PowSyBl's bundled grids, as files. Without it, a test that imports this is skipped."""

import pytest

pypowsybl = pytest.importorskip("pypowsybl")

SUFFIXES = {"XIIDM": ".xiidm", "CGMES": ".zip", "PSS/E": ".raw", "UCTE": ".uct"}


def sample(name):
    return getattr(pypowsybl.network, f"create_{name}")()


def saved(network, folder, form="XIIDM"):
    path = folder / f"grid{SUFFIXES[form]}"
    path.write_bytes(
        network.save_to_binary_buffer(form).getvalue()
        if form == "CGMES"
        else network.save_to_string(form).encode()
    )
    return path


def ucte_node(name, kind, load_mw, unit_mw, mvar=0):
    numbers = "".join(f" {mw:7.1f}" for mw in (load_mw, mvar, -unit_mw, 0, 0, -2 * unit_mw, 999, -999))
    return f"{name} {'São João':12} 0 {kind} 400.00{numbers}"
