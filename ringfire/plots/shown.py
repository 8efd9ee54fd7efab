"""A figure that shows itself in a notebook. Importing this module imports Matplotlib."""

from io import BytesIO

from matplotlib.figure import Figure


class ShownFigure(Figure):
    """A notebook draws a plain ``Figure`` only once pyplot has been used, and we never use it."""

    def _repr_png_(self) -> bytes:
        picture = BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()
