"""Figures as PNG bytes, without pyplot and from any thread."""

from collections.abc import Callable
from io import BytesIO
from threading import RLock

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Matplotlib shares its font and text caches between figures without guarding them.
_lock = RLock()


def render_png(draw: Callable[[Figure], object], size: tuple[float, float], dpi: int) -> bytes:
    """Call `draw` on a new figure of `size` inches, and return the picture."""
    with _lock:
        figure = Figure(figsize=size, layout="constrained", facecolor="white")
        FigureCanvasAgg(figure)
        draw(figure)
        picture = BytesIO()
        figure.savefig(picture, format="png", dpi=dpi, bbox_inches="tight", facecolor="white")
    return picture.getvalue()
