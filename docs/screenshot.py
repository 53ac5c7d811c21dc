"""Takes the README's screenshot."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support.serving import chromium, serving

if __name__ == "__main__":
    with serving() as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(server.url)
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        page.wait_for_timeout(1500)
        page.screenshot(path=Path(__file__).with_name("screenshot.png"))
