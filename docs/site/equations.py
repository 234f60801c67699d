"""Renders equations with Debian's KaTeX, which is copied into the site, so no network is needed."""

import shutil
from html import escape
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.writers.html5 import HTML5Translator

KATEX = Path("/usr/share/javascript/katex")


def _visit(writer: HTML5Translator, node: nodes.Element) -> None:
    """The TeX stays as text, for static/equations.js to render."""
    tag = "div" if isinstance(node, nodes.math_block) else "span"
    writer.body.append(f'<{tag} class="tex">{escape(node.astext())}</{tag}>')
    raise nodes.SkipNode


def _copy_katex(app: Sphinx) -> None:
    if not KATEX.is_dir():
        raise ExtensionError(f"There is no {KATEX}. Install Debian's libjs-katex.")
    copy = Path(app.outdir, "_static/katex")
    shutil.copytree(KATEX / "fonts", copy / "fonts", dirs_exist_ok=True)
    for name in ("katex.min.js", "katex.min.css"):
        shutil.copy(KATEX / name, copy)
    shutil.copy("/usr/share/doc/libjs-katex/copyright", copy)


def _load_katex(app: Sphinx, page: str, template: str, context: dict, tree: object) -> None:
    if 'class="tex"' in context.get("body", ""):
        app.add_css_file("katex/katex.min.css")
        app.add_js_file("katex/katex.min.js", loading_method="defer")
        app.add_js_file("equations.js", loading_method="defer")


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.add_html_math_renderer("katex", (_visit, None), (_visit, None))
    app.connect("builder-inited", _copy_katex)
    app.connect("html-page-context", _load_katex)
