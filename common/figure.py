"""The figure that every `plot()` returns. It imports matplotlib, so import it late."""

import io

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A notebook shows it as a picture, which a plain figure made without pyplot needs `%matplotlib inline` for."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()
