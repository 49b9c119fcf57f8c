"""A real browser, and plain requests."""

import contextlib
import os
import shutil
import urllib.error
import urllib.request

from selenium import webdriver
from selenium.webdriver.chrome.service import Service


def fetch(port, path, **options):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(
            urllib.request.Request(f"http://127.0.0.1:{port}{path}", **options), timeout=30
        ) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode()


@contextlib.contextmanager
def browser(url, language="en", size=(1600, 900)):
    options = webdriver.ChromeOptions()
    for flag in [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "disable-dev-shm-usage",
        "no-proxy-server",
        "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        f"accept-lang={language}",
        *(["no-sandbox"] if os.geteuid() == 0 else []),
    ]:
        options.add_argument(f"--{flag}")
    options.add_experimental_option(
        "mobileEmulation", {"deviceMetrics": {"width": size[0], "height": size[1], "pixelRatio": 1}}
    )
    page = webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)
    try:
        page.get(url)
        yield page
    finally:
        page.quit()


def text(page, selector):
    return page.execute_script("return document.querySelector(arguments[0])?.innerText ?? ''", selector)


def errors_of(page):
    return [entry for entry in page.get_log("browser") if entry["level"] == "SEVERE"]
