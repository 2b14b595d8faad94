"""A plot's legend as HTML, below the plot, where it can wrap and hides no data."""

from html import escape

from ldf_lab.plots import Plot, theme

SHAPES = {
    "circle": '<circle cx="12" cy="6" r="4.5"/>',
    "square": '<rect x="8" y="2" width="8" height="8"/>',
    "triangle-up": '<path d="M7 11h10L12 1z"/>',
    "diamond": '<path d="M12 0l4 6-4 6-4-6z"/>',
    "cross": '<path d="M10.5 1h3v3.5H17v3h-3.5V11h-3V7.5H7v-3h3.5z"/>',
}
DASHES = {"solid": "none", "dashed": "7 4", "dotted": "2 3"}
PAGE_COLOURS = {
    theme.INK: "var(--jp-content-font-color1, #222)",
    theme.PAPER: "var(--jp-layout-color0, white)",
}


def css_colour(colour: str) -> str:
    return PAGE_COLOURS.get(colour, colour)


def legend_html(plot: Plot) -> str:
    entries = plot.legend().items()
    return "".join(f"<span>{_swatch(style)}{escape(name)}</span>" for name, style in entries)


def _swatch(style: theme.Style) -> str:
    colour = css_colour(style.colour)
    paint = f"fill:none;stroke:{colour};stroke-width:2" if style.is_hollow else f"fill:{colour}"
    if style.kind == "line":
        width = min(1.3 * style.size, 7)
        stroke = f"stroke:{colour};stroke-width:{width:g};stroke-dasharray:{DASHES[style.dash]}"
        box, shape = "0 0 24 12", f'<path d="M0 6h24" style="{stroke}"/>'
    elif style.is_filled and style.marker == "triangle-up":  # an arrowhead
        box, shape = "6 0 12 12", '<path d="M7 1l10 5-10 5z"/>'
    elif style.is_filled:
        box, shape = "6 0 12 12", '<rect x="6" y="1" width="12" height="10" rx="2"/>'
    else:
        box, shape = "6 0 12 12", SHAPES["circle" if style.kind == "dots" else style.marker]
    return f'<svg viewBox="{box}" style="{paint};opacity:{style.opacity}">{shape}</svg>'
