"""A document as one HTML file, which needs no other."""

import base64
from collections.abc import Sequence

import jinja2

from pipeloop.reports.layout import Block, Figure, ReportTable
from pipeloop.views.display import Caution, Heading

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{{ title }}</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1f24; max-width: 56em; margin: 2em auto; padding: 0 1em }
h2 { border-bottom: 2px solid #0064a0; margin-top: 1.8em } h3, h4 { margin-bottom: .3em }
h2, h3, h4, caption { break-after: avoid } tr, figure { break-inside: avoid }
table { border-collapse: collapse; margin: 1em 0; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: 3px 14px 3px 0; border-bottom: 1px solid #d5d9df }
td, p { white-space: pre-wrap; overflow-wrap: anywhere } td.short { white-space: pre }
figure { margin: 1em 0; max-width: 40em } img { width: 100% } .caution { color: #8f5500 }
caption, figcaption { text-align: left; font-size: 14px; padding: .3em 0; min-width: 30em }
</style></head><body><h1>{{ title }}</h1>
{% for part in blocks %}
{% if is_a(part, Heading) %}<h{{ part.level + 1 }}>{{ part.text }}</h{{ part.level + 1 }}>
{% elif is_a(part, ReportTable) %}<table>
{% if part.number %}<caption><b>Table {{ part.number }}.</b> {{ part.caption }}</caption>{% endif %}
{% if part.headings %}<thead><tr>{% for cell in part.headings %}<th>{{ cell }}</th>{% endfor %}</tr></thead>{% endif %}
{% for row in part.rows %}<tr>
{% for cell in row %}<td{{ ' class=short' if cell | length < 18 }}>{{ cell }}</td>{% endfor %}</tr>
{% endfor %}</table>
{% elif is_a(part, Figure) %}<figure><img alt="{{ part.caption }}" src="data:image/svg+xml;base64,{{ svg(part) }}">
<figcaption><b>Figure {{ part.number }}.</b> {{ part.caption }}</figcaption></figure>
{% elif is_a(part, Caution) %}<p class="caution">▲ {{ part.text }}</p>
{% else %}<p>{{ part }}</p>{% endif %}
{% endfor %}</body></html>
"""


def write(title: str, blocks: Sequence[Block]) -> bytes:
    page = jinja2.Template(_PAGE, autoescape=True, trim_blocks=True).render(
        title=title,
        blocks=blocks,
        is_a=isinstance,
        Heading=Heading,
        ReportTable=ReportTable,
        Figure=Figure,
        Caution=Caution,
        svg=lambda figure: base64.b64encode(figure.image("svg")).decode(),
    )
    return page.encode(errors="replace")
