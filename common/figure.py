"""The figure that every `plot()` returns. It imports matplotlib, so import it late."""

import io
from typing import Self

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """Made without pyplot. A notebook shows it as a picture, and a script calls `show()`."""

    def show(self, warn: bool = True) -> None:
        """Open it in a window, and wait as `pyplot.show` does."""
        from matplotlib import pyplot

        if self.canvas.manager is None:
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()

    def shown(self, wanted: bool) -> Self:
        if wanted:
            self.show()
        return self

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()
