"""Small residual plots as inline SVG, since a page may hold hundreds."""

from __future__ import annotations

import numpy as np

from anmcheck.inputs.arrays import Array
from anmcheck.reports.text import html_text, short
from anmcheck.results.checks import Panel

_WIDTH, _HEIGHT, _LEFT, _TOP = 240, 150, 26, 6
_STRIPS = 8


def scatter(panel: Panel) -> str:
    """Draw the points with their fitted curve, or else with their median and outer deciles."""
    low, high = np.quantile(panel.x, (0.005, 0.995))
    bottom, top = np.quantile(panel.y, (0.005, 0.995))
    x = _LEFT + 4 + (_WIDTH - 8) * np.clip((panel.x - low) / (high - low or 1), 0, 1)
    y = _TOP + 4 + (_HEIGHT - 8) * np.clip((top - panel.y) / (top - bottom or 1), 0, 1)
    dots = "".join(f"M{a:.0f} {b:.0f}h0" for a, b in zip(x, y, strict=True))
    if panel.fitted is None:
        lines = _deciles(x, y)
    else:
        heights = (
            _TOP + 4 + (_HEIGHT - 8) * np.clip((top - panel.fitted) / (top - bottom or 1), 0, 1)
        )
        order = np.argsort(x, kind="stable")
        lines = "M" + "L".join(
            f"{a:.0f} {b:.0f}" for a, b in zip(x[order], heights[order], strict=True)
        )
    under, right = _TOP + _HEIGHT + 14, _LEFT + _WIDTH
    return (
        f'<figure class="{"bad" if panel.rejected else "good"}">'
        f"<figcaption>{html_text(panel.title)}"
        f"{', rejected' if panel.rejected else ''}</figcaption>"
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


def _deciles(x: Array, y: Array) -> str:
    strip = np.searchsorted(np.quantile(x, np.arange(1, _STRIPS) / _STRIPS), x)
    strips = [strip == number for number in np.unique(strip)]
    return "".join(
        "M" + "L".join(f"{x[rows].mean():.0f} {np.quantile(y[rows], share):.0f}" for rows in strips)
        for share in (0.1, 0.5, 0.9)
    )
