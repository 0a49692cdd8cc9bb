import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import synthetic
from PIL import Image

from cohsets._io.write.contents import Contents
from cohsets._result import Result
from cohsets._viz.report import map_data
from cohsets._viz.report.page import write_report

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if found is None:
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        yield driver.chromium.launch(executable_path=found, args=quiet)


@pytest.fixture
def show(browser, tmp_path):
    """Open a dataset's page. Afterwards it must have logged nothing and fetched nothing."""
    path, trouble = tmp_path / "report.html", []
    page = browser.new_page(viewport={"width": 1400, "height": 1000}, offline=True)
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request))

    def show(dataset):
        write_report(Contents(dataset), path)
        page.goto(path.as_uri())
        return page

    yield show
    page.close()
    assert not trouble


def numbers(page, selector):
    return page.locator(selector).evaluate_all("nodes => nodes.map(node => +node.dataset.set)")


def test_slider_play_and_backdrops(show):
    page = show(synthetic.tracks())
    assert numbers(page, "#map .set") == [1, 2]
    images = {page.get_attribute("#map image", "href")}
    page.fill("#slider", "7")
    assert (page.inner_text("#time"), numbers(page, "#map .set")) == ("2006-02-05", [1, 3, 4])
    assert numbers(page, "tr.absent") == [2]
    images.add(page.get_attribute("#map image", "href"))
    for label in ("Vorticity (per day)", "None"):
        page.select_option("#backdrop", label=label)
        images.add(page.get_attribute("#map image", "href"))
    assert len(images) == 4
    page.click("#play")
    expect(page.locator("#time")).not_to_have_text("2006-02-05")
    page.click("#play")
    assert page.inner_text("#play") == "Play"


def test_selection_links_map_table_and_charts(show):
    page = show(synthetic.tracks())
    page.click("#map .set[data-set='2']")
    for part in ("#sets", "#lives", "#thresholds"):
        assert numbers(page, f"{part} .selected") == [2]
    assert page.inner_text("#status").startswith("Set 2 now: radius 88.96 km, coherence 1.000")
    page.click("tr[data-set='4']")
    assert (page.inner_text("#time"), numbers(page, "#map .set.selected")) == ("2006-01-26", [4])
    width = page.locator("#map .set.selected").bounding_box()["width"]
    page.click("#zoom-in")
    assert page.locator("#map .set.selected").bounding_box()["width"] > 1.5 * width
    page.keyboard.press("Escape")
    assert numbers(page, ".selected") == []


def test_sorting_is_by_value_with_unknown_figures_last(show):
    dataset = synthetic.tracks()
    dataset["row_radius"][dataset["row_set"] == 3] = np.nan
    page = show(dataset)
    for order in ([4, 2, 1, 3], [1, 2, 4, 3]):
        page.click("th:has-text('radius')")
        assert numbers(page, "#sets tbody tr") == order


def test_hostile_names_are_only_text(show):
    name = "</script></title><img src=x onerror=alert(1)><!-- {{ 7 * 7 }} \"'&amp;.nc"
    listed = json.dumps([name])
    texts = dict.fromkeys(("inputs", "notes", "warnings"), listed)
    texts |= {"title": name, "history": name, "settings": json.dumps({name: name})}
    page = show(synthetic.rings().assign_attrs(texts))
    for where in ("h1", "#command", "#inputs li", "#notes li", "#warnings li", "dt", "dd"):
        assert page.text_content(where) == name
    assert page.locator("img").count() == 0
    assert numbers(page, "#map .set") == [1, 2, 3, 4]


@pytest.mark.parametrize(("name", "views"), [("vortex", 2), ("cube", 3), ("circle", 1)])
def test_every_view_draws_the_sets(show, name, views):
    page = show(getattr(synthetic, name)())
    assert page.locator("#view option").count() == views
    for view in range(views):
        page.select_option("#view", index=view, force=True)
        assert numbers(page, "#map .set") == [1, 2]
        assert page.locator("#map .path").count() == 2


def test_nothing_found_and_no_backdrop(show):
    page = show(synthetic.rings(count=0).drop_vars(["ftle", "vorticity", "mode"]))
    assert page.inner_text("#status") == "No coherent set found."
    assert page.locator("#map .land").count() == 1


def test_cores_doubts_and_near_misses(show):
    misses = [((0, -33), 0.5, "<i>compactness</i> 0.83 < 0.85")]
    page = show(synthetic.resolved(synthetic.rings(), [2], {2: "forced;<b>"}, misses))
    assert page.locator("#map .core").count() == 3
    assert page.inner_text(".headline").startswith("3 coherent sets and 1 forced set")
    assert "No material core: set 2." in page.inner_text("#cautions")
    page.click("tr[data-set='2']")
    assert page.inner_text("#status").endswith("no core. Doubts: forced;<b>")
    assert page.inner_text("#misses td:last-child") == misses[0][2]
    assert page.locator("#map .miss").count() == 0
    page.check("#show-misses")
    assert page.locator("#map .miss").count() == 1


def saved(page, button):
    with page.expect_download() as download:
        page.click(button)
    return download.value.path()


def test_a_census_is_filtered_listed_in_part_and_saved(show):
    dataset = synthetic.crowd(260, cells=(36, 18), times=2)
    dataset["row_doubts"] = dataset["row_doubts"].str.replace("edge", "=1+1")
    page = show(dataset)
    assert (len(numbers(page, "#map .set")), len(numbers(page, "#sets tr[data-set]"))) == (260, 200)
    page.dispatch_event("#map .set[data-set='259']", "click")
    assert numbers(page, "#sets .selected") == numbers(page, "#lives .selected") == [259]
    assert pd.read_csv(saved(page, "#save-table"))["doubts"][6] == "'=1+1"

    page.fill("[data-column=radius][data-test=least]", "50")
    page.select_option("[data-column=polarity]", "cyclonic")
    page.check("[data-column=core]")
    page.check("[data-column=doubts]")
    rows = Result(dataset).to_dataframe().groupby("set").first()
    rows = rows.query("radius >= 50 and lat < 0 and core_radius > 0 and doubts == ''")
    assert numbers(page, "#map .set") == numbers(page, "#sets tr[data-set]") == list(rows.index)
    table = pd.read_csv(saved(page, "#save-table"))
    np.testing.assert_allclose(table["radius km"], rows["radius"], rtol=1e-8)

    drawing = ElementTree.parse(saved(page, "#save-svg"))
    fills = [node.get("fill") for node in drawing.iter() if node.get("class") == "set"]
    assert fills == ["rgb(0, 114, 178)"] * len(rows)
    with Image.open(saved(page, "#save-png")) as picture:
        assert (227, 217, 195) in {c[:3] for _, c in picture.reduce(6).getcolors(10**6)}  # land


def test_a_long_record_is_thinned_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(map_data, "_MOST_FRAMES", 5)
    write_report(Contents(synthetic.tracks()), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "shows 5 of the 12 times" in page
    labels = re.findall(r'"label":"(.*?)"', page)
    assert (len(labels), labels[0], labels[-1]) == (5, "2006-01-01", "2006-02-25")
