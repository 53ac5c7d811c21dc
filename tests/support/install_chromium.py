"""Install Chromium where none is found: Debian's package where that is allowed, and otherwise Playwright's."""

import os
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright
from serving import chromium_path


def main():
    with sync_playwright() as playwright:
        if chromium_path() or Path(playwright.chromium.executable_path).exists():
            return
    release = Path("/etc/os-release")
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    if root and release.exists() and "ID=debian" in release.read_text().splitlines():
        environment = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        for command in ["update"], ["install", "--yes", "--no-install-recommends", "chromium", "fonts-liberation"]:
            subprocess.run(["apt-get", "-qq", *command], check=True, env=environment)
    else:
        subprocess.run([sys.executable, "-m", "playwright", "install", *["--with-deps"] * root, "chromium"], check=True)


if __name__ == "__main__":
    main()
