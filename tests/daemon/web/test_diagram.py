import numpy as np

import calim
from calim.daemon.engine.start import starting
from calim.daemon.web.layout import draw
from calim.daemon.web.page import asset, tag
from calim.daemon.web.page import page as make_page
from calim.daemon.web.positions import arranged, spread_out
from support.browser import browser, page  # noqa: F401
from support.scenarios import two_bus

# ruff: noqa: F811


def nearest(points):
    return (np.linalg.norm(points[:, None] - points, axis=2) + 9 * np.eye(len(points))).min()


def test_a_ring_is_laid_out_as_a_ring_and_islands_apart():
    ring = np.array([(bus, (bus + 1) % 8) for bus in range(8)])
    points = arranged(11, np.vstack([ring, [(8, 9)]]))
    radii = np.linalg.norm(points[:8] - points[:8].mean(axis=0), axis=1)
    assert np.ptp(radii) < 0.05
    assert nearest(points) > 0.9


def test_given_positions_are_kept_but_for_buses_on_one_site():
    square = np.array([(0.0, 0), (10, 0), (10, 10), (0, 10)])
    assert np.allclose(spread_out(square) / 2, square / 10)
    assert nearest(spread_out(np.vstack([square, square[:2]]))) > 0.3


def test_the_diagram_works_by_keyboard_and_mouse(page, tmp_path):
    document = two_bus()
    document["grid"]["lines"].append({"id": "L2", "from": "B", "to": "A", "x_pu": 0.1})
    scenario = calim.load(document)
    condition = starting(scenario).condition
    drawing = draw(scenario.grid, condition.grid)
    script = """
      const onSelect = ({ kind, id }) => (document.title = `${kind} ${id}`);
      window.diagram = new Diagram(document.getElementById("grid"), DATA[0], { onSelect });
      diagram.update(DATA[1]);"""
    data, body = [drawing.data, drawing.readings(condition)], tag("div", id="grid", style="height: 500px")
    (path := tmp_path / "a.html").write_bytes(
        make_page("", body, data, [asset("diagram.js"), script]).encode()
    )
    page.goto(path.as_uri())
    first, second = (page.locator(f'[data-id="{line}"]') for line in ("L1", "L2"))
    assert second.get_attribute("aria-label") == "L2: 40 MW from A to B"
    assert abs(first.locator(".mark").bounding_box()["y"] - second.locator(".mark").bounding_box()["y"]) > 10

    for key in ("Tab", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    assert page.title() == "line L2"
    page.locator('[data-id="D1"] .symbol').click()
    assert page.title() == "load D1"

    width = first.bounding_box()["width"]
    page.keyboard.press("+")
    assert first.bounding_box()["width"] > 1.3 * width
    page.evaluate("diagram.update({ in_service: { L1: false } })")
    assert first.get_attribute("aria-label") == "L1: open"
    assert "L1 open" in page.locator(".label").all_text_contents()


def test_alarm_labels_in_a_crowd_cover_no_bus(page, tmp_path):
    places = [(x, y) for x in range(12) for y in range(9)]
    lines = [{"id": f"L{x}-{y}", "from": f"{x}-{y}", "to": f"{x + 1}-{y}"} for x, y in places if x < 11]
    lines += [{"id": f"T{y}", "from": f"0-{y}", "to": f"0-{y + 1}"} for y in range(8)]
    grid = {
        "buses": [{"id": f"{x}-{y}", "x": x, "y": y * y / 8} for x, y in places],
        "lines": [line | {"x_pu": 0.1, "calim_mw": 50} for line in lines],
        "generators": [{"id": "G1", "bus": "0-0", "mw": 10, "max_mw": 10}],
        "loads": [{"id": "D1", "bus": "11-8", "mw": 10}],
    }
    scenario = calim.load({"grid": grid, "duration": 60})
    drawing = draw(scenario.grid, starting(scenario).condition.grid)
    script = """new Diagram(document.getElementById("grid"), DATA[0]).update(DATA[1]);"""
    data = [drawing.data, {"in_service": {"L2-2": False, "L6-3": False, "L9-1": False}}]
    body = tag("div", id="grid", style="height: 430px; width: 820px")
    (path := tmp_path / "a.html").write_bytes(
        make_page("", body, data, [asset("diagram.js"), script]).encode()
    )
    page.goto(path.as_uri())
    boxes = "nodes => nodes.map((node) => node.getBoundingClientRect().toJSON())"
    labels, buses = (page.locator(nodes).evaluate_all(boxes) for nodes in (".label.open", ".bus rect"))
    assert len(labels) == 3
    for a in labels:
        across = [b for b in buses if a["left"] < b["right"] and b["left"] < a["right"]]
        assert not [b for b in across if a["top"] < b["bottom"] and b["top"] < a["bottom"]]
