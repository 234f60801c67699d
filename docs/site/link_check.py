"""Fails the build if a finished page has a dead link or anchor, or loads a part from elsewhere."""

from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from sphinx.application import Sphinx
from sphinx.util import logging

log = logging.getLogger(__name__)


class _Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors, self.links = {""}, set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attributes: list[tuple[str, str | None]]) -> None:
        for name, value in attributes:
            if name == "id":
                self.anchors.add(value)
            elif name in ("href", "src"):
                self.links.add((tag, value))


def _faults(site: Path) -> Iterator[str]:
    pages = {path: _Page(path) for path in site.rglob("*.html")}
    for path, page in pages.items():
        for tag, address in sorted(page.links):
            url, where = urlsplit(address), path.relative_to(site)
            if url.netloc and tag != "a":
                yield f"{where} loads {address}, so it would not work offline."
            if url.scheme or url.netloc:
                continue
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if not (target.is_relative_to(site) and target.is_file()):
                yield f"{where} links to {address}, which is not in the site."
            elif target in pages and unquote(url.fragment) not in pages[target].anchors:
                yield f"{where} links to {address}, but that page has no such anchor."


def _check(app: Sphinx, error: Exception | None) -> None:
    if not error:
        for fault in _faults(Path(app.outdir).resolve()):
            log.warning(fault)
            app.statuscode = 1  # Sphinx has already counted its warnings


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.connect("build-finished", _check, priority=900)
