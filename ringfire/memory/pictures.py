"""Patterns from image files, and a recall as a picture or an animation."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, ImageSequence

from golden.arrays import Floats
from golden.errors import InputError
from ringfire.files.atomic import atomic_path

SUFFIXES = (".png", ".gif", ".bmp", ".jpg", ".jpeg", ".webp", ".tif", ".tiff", ".pbm", ".pgm",
            ".ppm", ".ico")  # fmt: skip
_FORMATS = ("PNG", "GIF", "BMP", "JPEG", "WEBP", "TIFF", "PPM", "ICO")
MAX_IMAGE_PIXELS = 64_000_000
MAX_FRAMES = 256
#: A large image is kept at this size until it is known how large the patterns will be.
_KEPT = (256, 256)
_ZOOM = 16


def read_image(path: str | os.PathLike[str]) -> list[Floats]:
    """How dark each pixel is, from 0 to 1, for each frame. Transparent pixels are paper."""
    frames: list[Floats] = []
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # the limit here is lower than Pillow's
            Image.open(path, formats=_FORMATS) as image,
        ):
            for frame in ImageSequence.Iterator(image):
                if frame.width * frame.height > MAX_IMAGE_PIXELS or len(frames) == MAX_FRAMES:
                    raise Image.DecompressionBombError
                frames.append(_darkness(ImageOps.exif_transpose(frame)))
                if image.format == "MPO":  # a camera's further frames are previews
                    break
    except Image.DecompressionBombError:
        raise InputError(
            f"too large; the limits are {MAX_IMAGE_PIXELS:,} pixels and {MAX_FRAMES} frames"
        ) from None
    except InputError:
        raise
    except Exception as error:  # Pillow's decoders raise many kinds
        reason = getattr(error, "strerror", None) or "it is damaged, or is not an image"
        raise InputError(f"cannot be read: {reason}") from error
    return frames


def _darkness(image: Image.Image) -> Floats:
    if image.has_transparency_data:
        grey, alpha = (_small(band) / 255 for band in image.convert("RGBA").convert("LA").split())
        # A white shape on nothing would vanish on white paper, so there its outline counts.
        dark = (1 - grey) * alpha
        dark = dark if np.ptp(dark) > 0.1 else alpha
    else:
        dark = -_small(image if image.mode[0] in "IF" else image.convert("L"))
    if not np.ptp(dark) > 0:
        raise InputError("it is all one shade; draw a dark pattern on a light ground")
    return (dark - dark.min()) / np.ptp(dark)


def _small(image: Image.Image) -> Floats:
    image = image.convert("F")
    image.thumbnail(_KEPT, Image.Resampling.BOX)
    return np.asarray(image, np.float64)


def to_pattern(darkness: Floats, shape: tuple[int, ...]) -> Floats:
    """±1 at ``shape``: ink where it is darker than midway between its extremes."""
    image = Image.fromarray(darkness.astype(np.float32))
    scaled = np.asarray(image.resize((shape[1], shape[0]), Image.Resampling.BOX))
    return np.where(
        scaled > ((scaled.min() + scaled.max()) / 2 if np.ptp(scaled) else 0.5), 1.0, -1.0
    )


def save_animation(frames: Sequence[Sequence[Floats]], path: Path) -> None:
    """Write a GIF in which each frame shows some patterns side by side."""
    images = []
    for patterns in frames:
        height = max(len(pattern) for pattern in patterns)
        framed = [
            np.pad(np.where(p > 0, 0, 255), ((1, 1 + height - len(p)), (1, 1)), constant_values=200)
            for p in patterns
        ]
        pixels = np.hstack(framed).astype(np.uint8)
        images.append(Image.fromarray(pixels.repeat(_ZOOM, 0).repeat(_ZOOM, 1)))
    with atomic_path(path) as scratch:
        images[0].save(scratch, "GIF", save_all=True, append_images=images[1:], duration=40, loop=0)
