"""The page in a real browser, used as a person would use it."""

import csv

import pytest
from selenium.common import StaleElementReferenceException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from tests.index.small_index import MARKUP, write_audio, write_index
from tests.server.browser import start_browser
from tests.server.conftest import serving


class Page:
    def __init__(self, browser, downloads):
        self.browser, self.downloads = browser, downloads

    def open(self, address):
        self.browser.get(address)
        self.wait(lambda: self.text("#extent"))

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def text(self, selector):
        return self.find(selector).text

    def texts(self, selector):
        """Of the elements that can be seen."""
        script = (
            "return [...document.querySelectorAll(arguments[0])].filter((each) => each.checkVisibility())"
        )
        return self.browser.execute_script(f"{script}.map((each) => each.textContent)", selector)

    def value(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def wait(self, condition):
        return WebDriverWait(self.browser, 60, 0.05, [StaleElementReferenceException]).until(
            lambda _: condition()
        )

    def search(self, phrase, summary):
        self.find("#phrase").clear()
        self.find("#phrase").send_keys(phrase, Keys.ENTER)
        self.wait(lambda: self.text("#summary") == summary)

    def seconds_played(self):
        """The length of the sound that the browser has begun to play."""
        return self.wait(lambda: self.value("player.played.length && player.duration"))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with start_browser(downloads := tmp_path_factory.mktemp("downloads")) as browser:
        yield Page(browser, downloads)


def test_searching_hearing_and_marking_by_keyboard(page, address, tmp_path):
    write_audio(tmp_path / "audio")
    page.open(address)
    page.press("pear", Keys.ENTER)
    page.wait(lambda: page.text("#summary") == "5 hits")
    assert page.texts(".probability span") == ["92%", "83%", "64%", "55%", "31%"]
    assert page.texts(".words")[0] == "one ripe pear fell down a bear again"
    assert page.texts(".place")[1] == "call, channel 2 0:02.5"

    page.press(Keys.DOWN, Keys.SPACE)
    page.wait(lambda: "audio is not known" in page.text("#moved-cause"))
    page.press(str(tmp_path / "decode"), Keys.ENTER)
    page.wait(lambda: "None of the missing" in page.text("#moved-cause"))
    page.press(Keys.BACKSPACE * len("decode"), "audio", Keys.ENTER)
    assert page.seconds_played() == pytest.approx(2.5)

    page.press("y", Keys.DOWN, "y", "y", Keys.DOWN, "y", "n")
    marks = "#hits .actions [aria-pressed=true]"
    page.wait(lambda: page.texts(marks) == ["Right", "Wrong"])
    page.find("#least").send_keys(Keys.RIGHT * 12)
    assert page.text("#summary") == "3 of 5 hits at 60% or more"
    page.browser.refresh()
    page.wait(lambda: page.texts(marks) == ["Right", "Wrong"])
    assert len(page.texts("#hits li")) == 3 and page.text("#download") == "Download 2 marked hits"

    page.find("#download").send_keys(Keys.ENTER)
    saved = page.downloads / "marks.csv"
    page.wait(lambda: saved.exists() and saved.stat().st_size)
    rows = csv.DictReader(saved.read_text(encoding="utf-8-sig").splitlines())
    assert [(row["file"], row["mark"]) for row in rows] == [("'=1+1", "wrong"), ("call", "right")]


def test_any_text_stays_text_and_fits_a_narrow_window(page, address):
    page.browser.get_log("browser")
    metrics = {"width": 320, "height": 640, "deviceScaleFactor": 1, "mobile": False}
    page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    page.open(address)
    page.search("pear", "5 hits")
    assert page.value("document.documentElement.scrollWidth") <= 320
    page.search(MARKUP, "1 hit")
    assert page.texts("mark") == [MARKUP] and page.value("document.querySelector('main img')") is None
    assert page.browser.title == f"{MARKUP} – index"
    page.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})

    page.search("گلابی", "1 hit")
    page.wait(lambda: page.texts("mark") == ["گلابی"])
    assert page.find(".before").rect["x"] > page.find("mark").rect["x"] > page.find(".after").rect["x"]
    page.browser.back()
    page.wait(lambda: page.texts("mark") == [MARKUP])

    fetched = page.value("performance.getEntriesByType('resource').map((entry) => entry.name)")
    assert fetched and all(name.startswith(f"{address}/") for name in fetched)
    assert page.browser.get_log("browser") == []


def test_a_long_list_comes_by_parts_and_a_mistake_is_shown(page, address, tmp_path):
    write_index(tmp_path, [("many", float(start), "pear", 0.2) for start in range(55)])
    page.open(f"{address}/?q=pear")
    page.wait(lambda: len(page.texts("#hits li")) == 50)
    page.find("#more").send_keys(Keys.ENTER)
    page.wait(lambda: len(page.texts("#hits li")) == 60)
    assert not page.find("#more").is_displayed()
    page.search("x" * 101, "")
    assert "the limit is 100" in page.text("#problem") and not page.texts("#hits li")


def test_a_hit_or_a_stretch_becomes_the_example(page, field):
    with serving(field.index) as address:
        page.open(address)
        assert not page.find("#phrase").is_displayed()
        start = field.said["train0"][0]
        for box, time in (("#from", start), ("#to", start + 0.34)):
            page.find(box).send_keys(f"{time:.2f}")
        page.find("#to").send_keys(Keys.ENTER)
        page.wait(lambda: page.texts("#hits li"))
        assert page.texts("#hits .file")[0] == "train0"
        page.find("#hits li:nth-child(2) .example").click()
        page.wait(lambda: len(page.texts("#examples li")) == 2 and page.value("hits.ariaBusy") == "false")
        assert page.texts("#hits li") and not page.text("#problem")
