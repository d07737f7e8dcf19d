"""A Sphinx extension that writes equations as MathML, which browsers show without any script."""

import html
import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

THIN = 'lspace="0.17em" rspace="0.17em"'


def mathml(node: nodes.Element, display: str) -> str:
    """Convert an equation, with the upright Greek capitals and the spacing of TeX."""
    text = convert(node.astext(), display=display)
    text = re.sub(r"&#x003[9A][0-9A-F];|&#x0007C;", lambda found: html.unescape(found[0]), text)
    text = re.sub(r"<mi>([Α-Ω])</mi>", r'<mi mathvariant="normal">\1</mi>', text)
    text = re.sub(r"<mi>(cos|sin|tan|exp|ln|log)</mi>", rf"<mo {THIN}>\1</mo>", text)
    return text.replace('<mo stretchy="false">|</mo>', "<mi>|</mi>")


def visit_inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(mathml(node, "inline"))
    raise nodes.SkipNode


def visit_block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="math">{mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
    return {"parallel_read_safe": True}
