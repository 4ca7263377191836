"""report.html, in a headless browser."""

import os
import re
import shutil
from datetime import date

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import fastppp
from fastppp._core.digits import probability
from fastppp._report import folder
from support.command import example_file, rows, run
from support.gains import random_gains
from support.layouts import scattered

pytestmark = pytest.mark.usefixtures("blank_pictures", "no_alternatives", "short_simulations")

LOOP, RADIO = fastppp.Loop("restless", 6, 2), fastppp.Radio(4, 0)
MARKUP = [
    "</script><script>window.ran = 1</script>",
    '<img src=x onerror="window.ran = 1">',
    "{{ 7 * 7 }}",
    "a  &amp; `b",
]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        assert not os.environ.get("CI"), "no browser is installed"
        pytest.skip("no browser is installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens the report, alone in a folder. It must raise no error and ask for no other file."""
    page, trouble, alone = browser.new_page(), [], tmp_path / "alone" / "report.html"
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: trouble.append(message.text))
    page.on("request", lambda request: request.url == alone.as_uri() or trouble.append(request.url[:100]))

    def opened(scenario=None, width=1200):
        if scenario is not None:
            fastppp.design(scenario).save(tmp_path)
        alone.parent.mkdir(exist_ok=True)
        shutil.copy(tmp_path / "report.html", alone)
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(alone.as_uri())
        return page

    yield opened
    page.close()
    assert trouble == []


def column(page, heading):
    place = page.locator("#links th").all_text_contents().index(heading)
    return page.locator(f"#links td:nth-child({place + 1})").all_text_contents()


def point_at(page, controller):
    page.locator("#map").scroll_into_view_if_needed()
    x1, y1, x2, y2 = page.evaluate("name => view.pixels[data.names.findIndex(pair => pair[0] === name)]", controller)
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 1 + (x1 + x2) / 2, box["y"] + 1 + (y1 + y2) / 2)
    return page.locator("#detail")


def test_a_plant_report_has_the_recommendation_its_figures_and_assumptions(visit, tmp_path):
    page = visit(example_file(tmp_path, "reactor"))
    assert page.locator(".recommendation").inner_text().startswith("Stable, but only if the neighbours")
    assert "Recommended: classical ALOHA with q = 0.535" in page.locator("main").inner_text()
    assert "block ALOHA with q = 0.557, is unstable" in page.locator(".warning").inner_text()
    assert page.locator("thead + tbody tr").first.locator("td").all_text_contents()[:3] == [
        "classical",
        "0.535",
        "0.306",
    ]
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 500)") == [True] * 3
    assert "4 states and 2 inputs, sampled every 0.05 s" in page.locator("dl").first.inner_text()


@pytest.mark.parametrize(("pole", "look"), [(1.01, "pass"), (3, "fail")])
def test_the_verdict_looks_like_a_pass_or_a_failure(visit, pole, look):
    page = visit(fastppp.Scenario(random_gains(3), fastppp.Feedback(pole, 2), fastppp.Plant(pole, 1)))
    colour = page.locator(f".recommendation.{look}").evaluate("box => getComputedStyle(box).borderLeftColor")
    red, green, _ = map(int, re.findall(r"\d+", colour))
    assert (green > 2 * red, red > 2 * green) == (look == "pass", look == "fail")


@pytest.mark.parametrize("command", ["design", "tune"])
def test_the_report_names_its_inputs_and_keeps_the_notes_that_were_printed(visit, tmp_path, command):
    (tmp_path / "nodes.csv").write_text("x,y\n0,0\n0,5\n20,0\n20,8\n90,90\n")
    text = "radio = {threshold_db = 3, path_loss_exponent = 3}\nnetwork = {layout = 'nodes.csv'}\n"
    (path := tmp_path / "site.toml").write_text(text + "loop = {system = 'rested', block_length = 5, horizon = 2}")
    days = [date.today()]
    outcome = run(command, path, "--out", tmp_path)
    days.append(date.today())
    page = visit()
    notes = re.findall("fastppp: note: (.*)", outcome.err)
    assert "unpaired" in notes[0]
    assert page.locator(".notes li").all_text_contents() == notes
    origin = page.locator(".origin").inner_text()
    assert f"From {path}, nodes.csv." in origin
    assert f"fastppp {fastppp.__version__}" in origin
    assert any(day.isoformat() in origin for day in days)


def test_the_table_sorts_and_the_map_shows_what_is_pointed_at(visit, tmp_path):
    page = visit(example_file(tmp_path, "workshop"))
    links = sorted(rows(tmp_path / "links.csv"), key=lambda link: float(link["controllability"]))
    assert column(page, "controllability") == [probability(float(link["controllability"])) for link in links]
    for descending in (False, True):
        page.get_by_role("button", name="length (m)").click()
        lengths = sorted((float(link["length"]) for link in links), reverse=descending)
        assert [*map(float, column(page, "length (m)"))] == pytest.approx(lengths, rel=5e-3)
    page.locator("#links th button").first.click()
    assert column(page, "controller") == sorted(link["controller"] for link in links)

    network = fastppp.read_scenario(tmp_path / "workshop.toml").network
    distances = np.linalg.norm(network.actuators[:, None] - network.controllers, axis=-1) + np.diag([np.inf] * 8)
    for link in links:
        detail = point_at(page, link["controller"])
        assert detail.locator("h3").inner_text() == f"{link['controller']} → {link['actuator']}"
        assert probability(float(link["controllability"])) in detail.locator("dd").all_text_contents()
        nearest = distances[int(link["link"])] <= distances[int(link["link"])].min() + 1e-9
        assert detail.locator("li").first.inner_text().split(" → ")[0] in np.array(network.labels)[nearest, 0]


def test_labels_stay_text(visit):
    nodes = fastppp.Deployment.from_nodes([[0, 0], [1, 0], [0, 2], [1, 2.5]], RADIO, labels=MARKUP)
    page = visit(fastppp.Scenario(nodes, LOOP))
    assert sorted(column(page, "controller") + column(page, "actuator")) == sorted(MARKUP)
    assert set(page.locator("table:not(#links) td").all_text_contents()) >= set(MARKUP)
    assert point_at(page, MARKUP[0]).locator("h3").text_content() == " → ".join(MARKUP[:2])
    assert page.evaluate("[window.ran, document.scripts.length, document.images.length]") == [None, 2, 2]


def test_ten_thousand_links(visit, tmp_path):
    page = visit(fastppp.Scenario(scattered(10_000, RADIO), fastppp.Loop("rested", 2, 1)))
    assert (tmp_path / "report.html").stat().st_size < 5e6
    assert page.evaluate("document.querySelectorAll('*').length") < 1000
    page.get_by_label("Next page").click()
    assert page.locator("#shown").inner_text() == "26 to 50 of 10,000"
    page.get_by_role("searchbox").fill("c9876")
    page.locator("#links tbody tr").click()
    assert page.locator("#detail h3").inner_text() == "C9876 → A9876"
    for _ in range(4):
        page.get_by_label("Zoom in").click()
    neighbour = page.locator("#detail li").first.inner_text().split(" → ")[0]
    assert point_at(page, neighbour).locator("h3").inner_text().startswith(f"{neighbour} → ")


def test_a_larger_network_shows_its_weakest_links(visit, monkeypatch):
    monkeypatch.setattr(folder, "_MOST_PAIRS_DIAGNOSED", 1)
    page = visit(fastppp.Scenario(scattered(300, RADIO), LOOP))
    assert "Only the weakest 100 of the 300 links" in page.locator("main").inner_text()
    assert page.locator("#detail li").count() == 3


@pytest.mark.parametrize("links", [1, 9])
def test_gains_with_a_plant_are_drawn_in_a_ring_and_ranked_by_growth(visit, links):
    network = random_gains(links, nakagami_m=2)
    page = visit(fastppp.Scenario(network, fastppp.Feedback(0.9, 2), fastppp.Plant(1.2, 1), process_noise=1))
    growth = [*map(float, column(page, "growth"))]
    assert (len(growth), growth) == (links, sorted(growth, reverse=True))
    assert point_at(page, "C0").locator("h3").inner_text() == "C0 → A0"


@pytest.mark.parametrize("width", [360, 1400])
def test_a_tuning_report_has_each_setting_and_fits_the_screen(visit, tmp_path, width):
    assert run("tune", example_file(tmp_path, "workshop"), "--channels", 3, "--out", tmp_path).status == 0
    page = visit(width=width)
    shown = dict(zip(column(page, "controller"), column(page, "channel"), strict=True))
    assert shown == {link["controller"]: link["channel"] for link in rows(tmp_path / "access.csv")}
    assert page.locator("#legend li").all_text_contents()[2:] == ["0", "1", "2"]
    page.get_by_label("Colour by").select_option("controllability")
    assert " to " in page.locator("#legend li").last.inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_design_shows_in_a_notebook(tmp_path):
    shown = fastppp.design(example_file(tmp_path, "workshop"))._repr_html_()
    assert "Use block ALOHA with q = 0.519" in shown
    assert (shown.count("data:image/png"), "<script" in shown) == (2, False)


def test_the_widest_table_is_not_cut_off_on_a_laptop(visit, tmp_path):
    names = [f"machine number {node}" for node in range(6)]
    pairs = [[a, b] for a, b in zip(names, names[1:] + names[:1], strict=True)][:3]  # some nodes send and receive
    (tmp_path / "site.toml").write_text(f"""
        radio = {{threshold_db = 3, noise_dbm = -80, channels = [15, 20]}}
        network = {{received_dbm = {(np.eye(3) * 20 - 80).tolist()}, nodes = {pairs}, delivery = 0.99}}
        plant = {{B = 1, process_noise = 0.01}}
        loops.pendulum = {{count = 1, A = 1.2, gain = 1, period = 2}}
        loops.reservoir = {{A = 1.1, gain = 1, period = 3}}
    """)
    assert run("tune", tmp_path / "site.toml", "--out", tmp_path).status == 0
    page = visit(width=1280)
    assert page.locator("#links th").count() >= 20
    last = page.locator("#links th").last.bounding_box()
    assert last["x"] + last["width"] <= page.locator(".scrolls:has(#links)").bounding_box()["width"] + 25 <= 1280
