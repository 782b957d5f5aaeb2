"""One person's visit, with everything that went wrong on the way."""

import re
from urllib.parse import urlsplit

from axe_playwright_python.sync_playwright import Axe

from tests.support.chromium import OVERFLOW

MARKUP = "<img src=x onerror=alert(1)>\"'</script><b>{{7*7}}"
TABLET = {"width": 768, "height": 1024}


class Visit:
    def __init__(self, page, address):
        self.page, self.address = page, address
        self.trouble = []
        self.refusals = set()
        """The statuses that the test provokes. Chromium logs each as an error, whatever the page does."""
        self._origin = "{0.scheme}://{0.netloc}".format(urlsplit(address))
        page.on("console", self._note_message)
        page.on("pageerror", lambda error: self.trouble.append(f"uncaught: {error}"))
        page.on("request", self._note_request)

    def _note_message(self, message):
        refused = re.match(r"Failed to load resource: .* status of (\d+)", message.text)
        if message.type in ("error", "warning") and not (refused and int(refused[1]) in self.refusals):
            self.trouble.append(f"console: {message.text} at {message.location['url']}")

    def _note_request(self, request):
        if not request.url.startswith((f"{self.address}/", "data:", f"blob:{self._origin}/")):
            self.trouble.append(f"outside request: {request.url}")

    def open(self, path):
        self.page.goto(self.address + path)
        return self.page

    def check(self):
        """As the page now stands: no serious finding of axe-core, and no sideways scroll on a tablet."""
        found = Axe().run(self.page).response["violations"]
        serious = [one for one in found if one["impact"] in ("serious", "critical")]
        assert [(one["id"], [node["html"] for node in one["nodes"][:3]]) for one in serious] == []
        size = self.page.viewport_size
        self.page.set_viewport_size(TABLET)
        assert self.page.evaluate(OVERFLOW) == 0
        self.page.set_viewport_size(size)
