"""The report's map, used as a reader would use it, in a browser without WebGL."""

import shutil
from functools import cache

import numpy as np
import pytest

import lspm_jax as lspm
from tests.display import variants

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), ""
)
FLAGS = (
    "--disable-gpu --disable-3d-apis --disable-quic --no-first-run --disable-sync"
    " --disable-background-networking --disable-component-update"
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not BROWSER, reason="no Chromium or Chrome is on PATH"),
]

POINTS = "#map .scatterlayer .point"
TAGS = "#map .annotation-text"
LEGEND = "#map .legendtext"
BLANK = "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' width='1530' height='600'/%3E"
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=FLAGS.split())
        yield browser
        browser.close()


@pytest.fixture
def expect():
    from playwright.sync_api import expect

    expect.set_options(timeout=15_000)
    return expect


@pytest.fixture(scope="module")
def report_of(tmp_path_factory):
    """Writes each fit's report once. Pictures are most of the time, so a blank stands for them."""

    @cache
    def report_of(fit):
        path = tmp_path_factory.mktemp("report") / "report.html"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("lspm_jax.display.report.document.Picture", lambda *_: BLANK)
            lspm.write_report(fit, path)
        return path.as_uri()

    return report_of


@pytest.fixture
def open_report(browser, report_of):
    """Opens the report of a fit. Afterwards, it must have asked for nothing and raised nothing."""
    pages, requests, errors = {}, set(), []

    def open_report(fit, **device):
        page = pages[report_of(fit)] = browser.new_page(offline=True, **device)
        page.on("request", lambda request: requests.add(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        # A request that the page's own policy blocks shows up here.
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto(report_of(fit))
        page.locator(POINTS).first.wait_for()
        page.locator("#map").scroll_into_view_if_needed()
        return page

    yield open_report
    for page in pages.values():
        page.close()
    assert (requests, errors) == ({*pages}, [])


@pytest.fixture(scope="module")
def plain(fit):
    return variants.with_dims(fit, 3)


@pytest.fixture(scope="module")
def clustered(fit):
    return variants.clustered(fit)


@pytest.fixture(scope="module", params=["plain", "layered", "clustered", "timed", "cohort"])
def each_kind(request):
    """Each has an attribute that makes three groups of equal size."""
    fit = request.getfixturevalue(request.param)
    if "team" in fit.network.attributes:
        return fit
    teams = {"team": ["red", "green", "blue"] * 10}
    return variants.with_network(fit, attributes=teams)


def pixel(page, point):
    """Where a point of the map is in the window."""
    box = page.locator("#map .nsewdrag").bounding_box()
    (left, right), (bottom, top) = ranges(page)
    return (
        box["x"] + box["width"] * (point[0] - left) / (right - left),
        box["y"] + box["height"] * (top - point[1]) / (top - bottom),
    )


def ranges(page):
    return page.eval_on_selector("#map", "map => [map.layout.xaxis.range, map.layout.yaxis.range]")


def test_a_reader_can_hover_zoom_search_and_choose(fit, open_report, expect):
    fit = variants.with_dims(fit, 3)
    page = open_report(variants.with_network(fit, labels=[f"Node {i}" for i in range(42)]))
    expect(page.locator(POINTS)).to_have_count(42)
    expect(page.locator(LEGEND)).to_have_text(["blue", "green", "red"])

    page.select_option("#up", label="Dimension 3")
    expect(page.locator("#map .ytitle")).to_have_text("Dimension 3")
    highest = int(fit.positions[:, 2].argmax())
    page.mouse.move(*pixel(page, fit.positions[highest, ::2]))
    lines = page.locator("#map .hovertext .line")
    expect(lines.first).to_have_text(f"Node {highest}")
    expect(lines.last).to_have_text(f"age: {20 + highest}")

    whole, (x, y) = np.ptp(ranges(page)[0]), pixel(page, (0, 0))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 60, y + 60, steps=3)
    page.mouse.up()
    page.select_option("#colour", label="age")
    expect(page.locator("#map .colorbar")).to_contain_text("age")
    assert np.ptp(ranges(page)[0]) < whole / 4

    leftmost = int(fit.positions[:, 0].argmin())
    page.fill("#search", f"node {leftmost}")
    expect(page.locator(TAGS)).to_have_text([f"Node {leftmost}"])
    assert ranges(page)[0][0] < fit.positions[leftmost, 0]
    page.fill("#search", "nobody")
    expect(page.locator("#matches")).to_have_text("No node matches.")


def test_many_dimensions_open_flattened_and_all_regions_can_be_shown(fit, open_report, expect):
    page = open_report(variants.in_corners(fit, 5)[0])
    expect(page.locator("#map .xtitle")).to_have_text("Flattened axis 1")
    expect(page.locator("#flat-note")).to_contain_text("correlation")
    page.select_option("#up", label="Dimension 3")
    expect(page.locator("#map .xtitle")).to_have_text("Dimension 1")
    expect(page.locator("#flat-note")).to_be_empty()
    page.uncheck("#edges")
    page.check("#regions")
    expect(page.locator("#map .js-line")).to_have_count(42)


def test_hostile_labels_stay_text(fit, open_report, expect):
    fit = variants.hostile(variants.with_nodes(fit, 18))
    page = open_report(fit)
    assert page.locator("#map .legendtitletext").text_content() == variants.HOSTILE[1]
    shortened = [x if len(x) <= 40 else x[:39] + "…" for x in sorted(variants.HOSTILE)]
    expect(page.locator(LEGEND)).to_have_text(shortened)
    for node, label in enumerate(variants.HOSTILE):
        page.fill("#search", label)
        expect(page.locator("#matches button").first).to_have_text(label)
        expect(page.locator(TAGS)).to_have_text([label])
        expect(page.locator("#panel h3")).to_have_text(label)
        expect(page.locator("#panel dd").first).to_have_text(label)
        page.mouse.move(*pixel(page, fit.positions[node]))
        expect(page.locator("#map .hovertext .line").first).to_have_text(label)
    assert page.evaluate("window.hacked") is None
    expect(page.locator("#map .cartesianlayer a, #map .infolayer a, img[src=x]")).to_have_count(0)


def test_a_crowd_is_thinned_but_all_of_it_is_found(fit, open_report, expect):
    opaque = lspm.Model(variants.Opaque())  # so that the report has no checks to run
    page = open_report(variants.with_model(variants.with_nodes(fit, 12_000), opaque))
    drawn = page.locator(POINTS).count()
    assert 4900 < drawn < 5100
    expect(page.locator("#map-notes")).to_contain_text(f"{drawn:,} of the 12,000 nodes")
    page.mouse.move(*pixel(page, (1500, 0)))
    named = page.text_content("#map .hovertext .line")
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#panel h3")).to_have_text(named)
    page.fill("#search", "n11999")
    expect(page.locator(TAGS)).to_have_text(["n11999"])
    expect(page.locator("#node-nearest .node")).to_have_count(8)
    expect(page.locator("#node-missing")).to_contain_text("makes no predictions")


def drawn(page, name):
    """The points of the map's line of that name, without the gaps between its pieces."""
    script = "(map, name) => map.data.filter((x) => x.name === name).map((x) => [x.x, x.y])[0]"
    points = np.array(page.eval_on_selector("#map", script, name), float).T
    return points[np.isfinite(points).all(axis=1)]


def test_the_slider_moves_the_nodes_and_leaves_the_axes_still(timed, open_report, expect):
    page = open_report(timed)
    expect(page.locator("#frame-name")).to_have_text("4")
    page.fill("#search", "7")
    expect(page.locator(TAGS)).to_have_text(["7"])
    np.testing.assert_allclose(drawn(page, "path"), timed.positions[:, 7], atol=1e-3)
    axes = ranges(page)

    page.press("#frame", "ArrowLeft")
    expect(page.locator("#frame-name")).to_have_text("2")
    expect(page.locator("#frame-facts")).to_contain_text("1 absent")
    ends = timed.positions[1][timed.network.layers[2].edges.ravel()]
    np.testing.assert_allclose(drawn(page, "edges"), ends, atol=1e-3)
    np.testing.assert_allclose(drawn(page, "path"), timed.positions[:2, 7], atol=1e-3)
    np.testing.assert_allclose(ranges(page), axes, atol=1e-6)


def test_the_switch_shows_one_layer_on_the_shared_map(layered, open_report, expect):
    page, net = open_report(layered), layered.network
    expect(page.locator("#frame option")).to_have_text(["all layers", *net.names])
    assert len(drawn(page, "edges")) == 2 * net.n_edges
    for k, (name, layer) in enumerate(net.layers.items()):
        page.select_option("#frame", label=name)
        expect(page.locator("#frame-facts")).to_contain_text(f"β {layered.beta[k]:.2f}")
        ends = layered.positions[layer.edges.ravel()]
        np.testing.assert_allclose(drawn(page, "edges"), ends, atol=1e-3)


def cells(page, section):
    """The rows of the panel's tables in that section, without their headings."""
    script = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    return page.eval_on_selector_all(f"#node-{section} tr:has(td)", script)


def last_of(table, fit):
    """The rows for the last layer, time or subject."""
    for kind in fit.network._axes.keys() & {*table}:
        table = table[table[kind] == fit.network.names[-1]]
    return table


def percents(texts):
    return [float(text.strip("<>%")) / 100 for text in texts]


def test_the_panel_says_what_python_says(each_kind, open_report, expect):
    fit, page = each_kind, open_report(each_kind)
    page.fill("#search", "7")
    expect(page.locator("#panel h3")).to_have_text("7")
    expect(page.locator("#panel dd").first).to_have_text("green")
    if fit.clusters is not None:
        expect(page.locator("#node-estimates dd").first).to_have_text(str(fit.clusters[7]))
    if "layer" in fit.network._axes:
        each = fit.network.layers.items()
        ways = [f"Layer {k}{way}" for k, x in each for way in ([""], [", Out", ", In"])[x.directed]]
        assert [x.rpartition(":")[0] for x in page.locator(".ties h5").all_text_contents()] == ways
        page.select_option("#frame", label=fit.network.names[-1])

    wanted = last_of(fit.neighbours(7, 8), fit)  # of a cohort, those in the group map
    names, distances, chances, _ = zip(*cells(page, "nearest"), strict=True)
    assert list(map(int, names)) == wanted.index.tolist()
    np.testing.assert_allclose(np.array(distances, float), wanted.distance, atol=0.011)
    np.testing.assert_allclose(percents(chances), wanted.prediction, atol=0.011)
    assert len(drawn(page, "nearest")) == 8
    sd = np.linalg.norm(getattr(fit, "group_position_sd", fit.position_sd)[..., 7, :], axis=-1)
    said = page.text_content("#node-uncertainty").split("about ")[1].split(",")[0]
    assert float(said) == pytest.approx(np.ravel(sd)[-1], abs=0.007)

    if "subject" in fit.network._axes:
        page.select_option("#frame", label=fit.network.names[-1])
    wanted = last_of(fit.top_links(5, nodes=7), fit)
    names, chances = zip(*cells(page, "missing"), strict=True)
    assert list(map(int, names)) == wanted.target.tolist()
    np.testing.assert_allclose(percents(chances), wanted.prediction, atol=0.011)

    while page.locator("#panel .more").count():
        page.locator("#panel .more").first.click()
    y = fit._views[-1].network.adjacency().toarray()
    for ties, ends in zip(page.locator(".ties").all(), [y[7], y[:, 7]], strict=True):
        assert sorted(map(int, ties.locator(".node").all_text_contents())) == [*ends.nonzero()[0]]

    page.locator("#node-missing .node").first.click()
    expect(page.locator("#panel h3")).to_have_text(names[0])
    expect(page.locator(TAGS)).to_have_text([names[0]])


def test_a_hidden_group_hides_nothing_in_another_colouring(each_kind, open_report, expect):
    page, n = open_report(each_kind), each_kind.network.n_nodes

    def hide_a_team():
        page.select_option("#colour", label="team")
        page.locator("#map .legendtoggle").nth(1).click()
        expect(page.locator(POINTS)).to_have_count(n * 2 // 3)

    hide_a_team()
    page.uncheck("#edges")
    expect(page.locator(POINTS)).to_have_count(n * 2 // 3)
    page.select_option("#colour", label="degree")
    expect(page.locator(POINTS)).to_have_count(n)
    hide_a_team()
    page.click("#restore")
    expect(page.locator(POINTS)).to_have_count(n)


def tab_to(page, selector):
    for _ in range(300):
        page.keyboard.press("Tab")
        if page.evaluate("(x) => document.activeElement.matches(x)", selector):
            return
    raise AssertionError(f"The keyboard cannot reach {selector}.")


def test_the_keyboard_finds_zooms_picks_and_copies(each_kind, open_report, expect):
    page = open_report(each_kind, permissions=["clipboard-read", "clipboard-write"])
    x = page.eval_on_selector("#map", "map => map.data.find((x) => x.customdata?.length).x")
    nodes = page.eval_on_selector("#map", "map => map.data.find((x) => x.customdata).customdata")
    node, whole = nodes[np.argmin(x)], ranges(page)
    tab_to(page, "#search")
    page.keyboard.type(str(node))
    tab_to(page, "#zoom-in")
    for _ in range(4):
        page.keyboard.press("Enter")
    assert np.ptp(ranges(page)[0]) < np.ptp(whole[0]) / 5
    assert np.mean(ranges(page)[0]) == pytest.approx(min(x), abs=1e-6)
    expect(page.locator(TAGS)).to_have_text([str(node)])

    tab_to(page, "#node-nearest .node")
    nearest = page.evaluate("document.activeElement.textContent")
    page.keyboard.press("Enter")
    expect(page.locator("#panel h3")).to_have_text(nearest)
    expect(page.locator("#panel")).to_be_focused()
    expect(page.locator(TAGS)).to_have_text([nearest])  # Plotly hides one that is out of view
    page.keyboard.press("Escape")
    expect(page.locator("#panel h3")).to_have_count(0)
    tab_to(page, "#restore")
    page.keyboard.press("Enter")
    np.testing.assert_allclose(ranges(page), whole, atol=1e-6)

    for box, text in {"methods-text": each_kind.methods(), "bibtex": "@"}.items():
        tab_to(page, f"[data-copies={box}]")
        page.keyboard.press("Enter")
        expect(page.locator(f"[data-copies={box}] + span")).to_have_text("Copied.")
        assert page.evaluate("navigator.clipboard.readText()").startswith(text)


def test_a_phone_shows_it_all_and_a_swipe_scrolls(each_kind, open_report, expect):
    page = open_report(each_kind, **PHONE)
    page.fill("#search", "7")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    right = "(all) => Math.max(...all.map((x) => x.getBoundingClientRect().right))"
    assert page.eval_on_selector_all("td, th, button, select", right) <= 390
    page.eval_on_selector("#map", "map => map.scrollIntoView({block: 'center'})")
    box, before = page.locator("#map .nsewdrag").bounding_box(), ranges(page)
    assert box["width"] > 290

    top, screen = page.evaluate("scrollY"), page.context.new_cdp_session(page)
    x, y = box["x"] + 200, box["y"] + box["height"] - 20
    for step, kind in enumerate(["touchStart", *["touchMove"] * 6]):
        points = [{"x": x - 5 * step, "y": y - 25 * step}]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    for _ in range(50):
        if page.evaluate("scrollY") > top + 50:
            break
        page.wait_for_timeout(100)
    assert page.evaluate("scrollY") > top + 50 and ranges(page) == before


def test_a_tap_picks_a_node(plain, open_report, expect):
    page, node = open_report(plain, **PHONE), int(plain.positions[:, 0].argmin())
    page.touchscreen.tap(*pixel(page, plain.positions[node]))
    expect(page.locator("#panel h3")).to_have_text(str(node))


def test_a_wide_region_leaves_the_axes_and_reset_undoes_a_pick(plain, open_report, expect):
    variances = np.full((42, 3), 0.01)
    variances[7] = 400
    page = open_report(variants.replace(plain, params=plain.params._replace(z_var=variances)))
    whole = ranges(page)
    page.mouse.click(*pixel(page, plain.positions[7]))
    expect(page.locator("#panel h3")).to_have_text("7")
    np.testing.assert_allclose(ranges(page), whole, atol=1e-6)
    page.select_option("#up", label="Dimension 3")
    page.click("#restore")
    expect(page.locator("#map .ytitle")).to_have_text("Dimension 2")
    expect(page.locator("#panel h3, #map .shapelayer path")).to_have_count(0)


def test_after_back_the_controls_describe_the_map(plain, open_report, expect):
    page = open_report(plain)
    page.select_option("#up", label="Dimension 3")
    page.select_option("#colour", label="none")
    page.uncheck("#edges")
    page.fill("#search", "7")
    page.goto("about:blank")
    page.go_back()
    page.locator(POINTS).first.wait_for()
    expect(page.locator("#map .ytitle")).to_have_text(page.text_content("#up :checked"))
    assert page.is_checked("#edges") == bool(len(drawn(page, "edges")))
    assert (page.input_value("#colour") == "none") == (not page.locator(LEGEND).count())
    assert bool(page.input_value("#search")) == bool(page.locator("#panel h3").count())


def test_the_panel_says_what_a_large_network_leaves_out(fit, open_report, expect, monkeypatch):
    monkeypatch.setattr("lspm_jax.display.report.panel_data._MOST_ANSWERS", 5)
    monkeypatch.setattr("lspm_jax.display.report.panel_data._MOST_TIES", 42)
    page, y = open_report(variants.counts(fit)), fit.network.adjacency().toarray()
    node = np.argsort(y.sum(axis=0) + y.sum(axis=1))[21]
    page.fill("#search", str(node))
    expect(page.locator("#panel")).to_contain_text("for the 5 best-connected nodes alone")
    expect(page.locator(".ties h5").first).to_have_text(f"Out: {y[node].sum():.0f}")
    expect(page.locator("#node-ties")).to_contain_text("it lists")
    expect(page.locator("#node-ties li").first).to_contain_text("(5)")  # the heaviest are kept
