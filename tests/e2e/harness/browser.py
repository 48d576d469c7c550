"""Headless Chromium, which can reach nothing but loopback."""
import os
import shutil
import tempfile

from selenium import webdriver
from selenium.common import exceptions
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from .ports import LOOPBACK, is_listening

FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage",
    "--no-proxy-server", f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {LOOPBACK}",
    "--window-size=1280,900",
    # Less to start and to draw.
    "--disable-extensions", "--disable-software-rasterizer", "--disable-smooth-scrolling",
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,"
    "SpareRendererForSitePerProcess",
]
REDRAWN = (exceptions.NoSuchElementException, exceptions.StaleElementReferenceException,
           exceptions.ElementClickInterceptedException)


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    assert found, f"{names[0]} isn't on PATH; tests/run installs it"
    return found


class Scratch:
    """For the files that Chromium leaves. A test's own folder is too deep for its socket."""

    def __init__(self):
        self.name = tempfile.mkdtemp()

    def close(self):
        shutil.rmtree(self.name, ignore_errors=True)


class Browser:
    """`Browser(rig, console.link)`. Elements are named by CSS selectors; `driver` is Selenium's.

    The test fails if a page threw an exception or broke its content security policy.
    """

    def __init__(self, rig, url):
        self.rig = rig
        port = rig.port()
        env = {"TMPDIR": rig.adopt(Scratch()).name}
        rig.process("chromedriver", [program("chromedriver"), f"--port={port}"], env)
        rig.wait_until(lambda: is_listening(port), "chromedriver to listen")
        options = webdriver.ChromeOptions()
        options.binary_location = program("chromium", "chromium-browser")
        options.ignore_local_proxy_environment_variables()
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
            options.add_argument(flag)
        self.driver = webdriver.Remote(f"http://{LOOPBACK}:{port}", options=options)
        rig.adopt(self)
        self.driver.get(url)

    def close(self):
        try:
            entries = self._vendor_command("se/log", type="browser")
        finally:
            self.driver.quit()
        assert not [each["message"] for each in entries if each["source"] != "network"]

    def _vendor_command(self, path, **parameters):
        self.driver.command_executor._commands[path] = ("POST", f"/session/$sessionId/{path}")
        return self.driver.execute(path, parameters)["value"]

    def emulate(self, width, height, dark=False, scale=1):
        self._vendor_command("goog/cdp/execute", cmd="Emulation.setDeviceMetricsOverride", params={
            "width": width, "height": height, "deviceScaleFactor": scale, "mobile": False})
        self._vendor_command("goog/cdp/execute", cmd="Emulation.setEmulatedMedia", params={
            "features": [{"name": "prefers-color-scheme", "value": "dark" if dark else "light"}]})

    def script(self, source, *arguments):
        return self.driver.execute_script(source, *arguments)

    def go(self, fragment):
        """Goes to another page of the console, such as "sites/lobby"."""
        self.driver.execute_async_script("""
            const [hash, done] = arguments;
            if (location.hash === hash) return done();
            addEventListener('hashchange', () => setTimeout(done), { once: true });
            location.hash = hash;""", f"#/{fragment}")

    def count_requests(self, part):
        """How many requests with `part` in their address the page has had answered."""
        return self.script("return performance.getEntriesByType('resource')"
                           ".filter((each) => each.name.includes(arguments[0])).length", part)

    def texts(self, selector):
        """The text of each such element that is shown, on one line."""
        return [" ".join(text.split()) for text in self.script(
            "return [...document.querySelectorAll(arguments[0])]"
            ".filter((each) => each.checkVisibility()).map((each) => each.innerText)", selector)]

    def wait_texts(self, selector, expected):
        __tracebackhide__ = True
        self.rig.wait_until(lambda: self.texts(selector) == expected,
                            lambda: f"{selector} to be {expected}, not {self.texts(selector)}")

    def wait_text(self, selector, part=""):
        """Waits until such an element has `part` in its text, and returns that text."""
        __tracebackhide__ = True
        return self.rig.wait_until(
            lambda: [text for text in self.texts(selector) if part in text],
            lambda: f"{part!r} in {selector}: {self.texts(selector) or self.texts('body')}")[0]

    def _use(self, selector, action):
        def attempt():
            try:
                action(self.driver.find_element(By.CSS_SELECTOR, selector))
            except REDRAWN:
                return False
            return True

        self.wait_text(selector)
        self.rig.wait_until(attempt, f"{selector} to be usable")

    def click(self, selector):
        def click(element):
            self.script("arguments[0].scrollIntoView({ block: 'center' })", element)
            element.click()

        self._use(selector, click)

    def type(self, selector, *keys):
        self._use(selector, lambda element: element.send_keys(*keys))

    def choose(self, selector, value):
        self._use(selector, lambda element: Select(element).select_by_value(value))

    def press(self, *keys):
        """Presses keys wherever the focus is."""
        webdriver.ActionChains(self.driver).send_keys(*keys).perform()
