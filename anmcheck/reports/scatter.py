"""Small residual plots as inline SVG, since a page may hold hundreds."""

from __future__ import annotations

import numpy as np

from anmcheck.reports.tables import html_text, short
from anmcheck.results.checks import Panel

_WIDTH, _HEIGHT, _LEFT, _TOP = 240, 150, 26, 6
_STRIPS = 8


def scatter(panel: Panel) -> str:
    """Draw the noise against a variable, with its median and outer deciles along the way."""
    low, high = np.quantile(panel.x, (0.005, 0.995))
    bottom, top = np.quantile(panel.y, (0.005, 0.995))
    x = _LEFT + 4 + (_WIDTH - 8) * np.clip((panel.x - low) / (high - low or 1), 0, 1)
    y = _TOP + 4 + (_HEIGHT - 8) * np.clip((top - panel.y) / (top - bottom or 1), 0, 1)
    dots = "".join(f"M{a:.0f} {b:.0f}h0" for a, b in zip(x, y, strict=True))
    strip = np.searchsorted(np.quantile(x, np.arange(1, _STRIPS) / _STRIPS), x)
    strips = [strip == own for own in np.unique(strip)]
    lines = "".join(
        "M" + "L".join(f"{x[own].mean():.0f} {np.quantile(y[own], share):.0f}" for own in strips)
        for share in (0.1, 0.5, 0.9)
    )
    under, right = _TOP + _HEIGHT + 14, _LEFT + _WIDTH
    return (
        f'<figure class="{"bad" if panel.rejected else "good"}">'
        f"<figcaption>{html_text(panel.title)}"
        f"{', rejected' * panel.rejected}</figcaption>"
        f'<svg viewBox="0 0 {right + 4} {under + 6}" role="img">'
        f'<rect x="{_LEFT}" y="{_TOP}" width="{_WIDTH}" height="{_HEIGHT}"/>'
        f'<path class="dots" d="{dots}"/><path class="trend" d="{lines}"/>'
        f'<text x="{_LEFT}" y="{under}">{low:.3g}</text>'
        f'<text x="{right}" y="{under}" text-anchor="end">{high:.3g}</text>'
        f'<text x="{_LEFT + _WIDTH / 2}" y="{under}" text-anchor="middle">'
        f"{html_text(short(panel.across, 22))}</text>"
        f'<text transform="translate(18 {_TOP + _HEIGHT / 2}) rotate(-90)" text-anchor="middle">'
        f"{html_text(short(panel.up, 26))}</text></svg></figure>"
    )
