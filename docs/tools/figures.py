"""Remakes the tutorial's pictures by running the tutorial: ``python docs/tools/figures.py``."""

import contextlib
import re
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parents[1]
#: A plot has few colours, and a palette makes its file about a third of the size.
COLOURS = 64


def main() -> None:
    """Run the page's Python blocks in a scratch folder, and keep each picture that they save."""
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"^```python\n(.*?)^```$", page, re.M | re.S))
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        exec(code, {})
        for saved in sorted(Path().glob("*.png")):
            kept = DOCS / "figures" / f"tutorial-{saved.name}"
            with Image.open(saved) as picture:
                small = picture.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
            small.save(kept, optimize=True)
            print(f"wrote {kept.relative_to(DOCS.parent)}")


if __name__ == "__main__":
    main()
