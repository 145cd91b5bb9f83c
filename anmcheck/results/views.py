"""Pictures and notebook views of results."""

from __future__ import annotations

import pkgutil
from typing import Any

# Results lie below the reports that draw them, so the package's front names the views.
VIEWS: dict[str, str] = {}


def view(name: str, *arguments: object) -> Any:
    """Call one of the views."""
    return pkgutil.resolve_name(VIEWS[name])(*arguments)


class Displayed:
    """Gives a result `plot` and a notebook view. The drawing code is imported only when used."""

    def plot(self, path: Any = None) -> Any:
        """Draw the evidence and return the matplotlib figure; save it too if a path is given."""
        return view("plot", self, path)

    def _repr_html_(self) -> str:
        return str(view("html", self))
