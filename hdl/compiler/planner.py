"""Chooses among the ways to put a circuit in an engine.

On a wide engine, groups and overlap are quicker, but each takes a little more memory. So they are
tried first, and given up if the network would not fit, or its delay line would be too short.
Without groups, sorting the neurons by scale can save instructions, but can also break dense rows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import boards
from golden.arrays import Ints
from hdl.engine.layouts import Layouts

from .groups import find_groups, still_suit
from .image import Image, build_image, least_resources, shortages
from .program import Observed, Program, write_program
from .quantised import Quantised

# A layout whose delay line cannot overflow comes first. Among the others, a quicker one is chosen
# if its delay line is at least this fraction of the best one's.
_LINE_FOR_SPEED = 2 / 3
# Where the line could overflow anyway, spikes are counted on the chip if this much of it is left.
_LINE_FOR_COUNTS = 1 / 2


def compile_image(
    q: Quantised,
    size: boards.Engine,
    recorded: Ints | tuple[()] = (),
    traced: Ints | tuple[()] = (),
    counted: Ints | tuple[()] = (),
    like: Image | None = None,
) -> Image:
    """The quickest layout of ``q`` that fits the engine ``size``, or else the smallest.

    The spikes of the nodes ``recorded`` are sent to the host, and the potentials of those
    ``traced``. Those ``counted`` are counted on the chip or, if the result has no ``counts``, sent
    too. With ``like``, it makes the same choices as that image, to take its place in an update.
    """
    wide = Layouts(size).wide
    on_chip, sent = Observed(recorded, traced, counted), Observed([*recorded, *counted], traced)
    if like is not None:
        groups, counts = like.program.groups, like.counts is not None
        groups = groups if still_suit(groups, q) else find_groups(q, 1)
        program = write_program(q, groups, on_chip if counts else sent, wide=wide)
        image = build_image(q, program, size, overlap=like.ring.overlap, counts=counts)
        return replace(image, counts=like.counts, queue=like.queue)

    image = _Planner(q, sent).best(size)
    if len(counted) and image.fits:
        program = write_program(q, image.program.groups, on_chip, wide=wide)
        safe = image.delay_line_share == 1
        enough = 1 if safe else _LINE_FOR_COUNTS * image.delay_line_share
        for overlap in dict.fromkeys((image.ring.overlap, False)):
            counting = build_image(q, program, size, overlap=overlap, counts=True)
            if counting.fits and counting.delay_line_share >= enough:
                return counting
    return image


def compile_images(q: Quantised, sizes: Iterable[boards.Engine]) -> dict[boards.Engine, Image]:
    """``compile_image`` for several engines, with nothing observed. They share their programs."""
    planner = _Planner(q, Observed())
    return {size: planner.best(size) for size in dict.fromkeys(sizes)}


class _Planner:
    def __init__(self, q: Quantised, observed: Observed) -> None:
        self._q, self._observed = q, observed
        self._programs: dict[tuple[int, bool, bool], Program] = {}

    def best(self, size: boards.Engine) -> Image:
        tried = []
        for image in self._layouts(size):
            if image.fits and image.delay_line_share == 1:
                return image
            tried.append(image)
        fitting = [image for image in tried if image.fits]
        enough = _LINE_FOR_SPEED * max((image.delay_line_share for image in fitting), default=0)
        return next((image for image in fitting if image.delay_line_share >= enough), tried[-1])

    def _layouts(self, size: boards.Engine) -> Iterator[Image]:
        """From the quickest to the smallest."""
        q, wide = self._q, Layouts(size).wide
        has_choice = not shortages(least_resources(q.circuit, size))
        overlap = wide and has_choice and not size.sdram_words
        for width in dict.fromkeys((size.datapaths, 1)) if has_choice else (1,):
            image = build_image(q, self._program(width, wide), size, overlap=overlap)
            if width == 1:
                image = self._sorted_if_smaller(image, size, overlap)
            yield image
            if image.ring.overlap:
                yield build_image(q, image.program, size, overlap=False)

    def _sorted_if_smaller(self, plain: Image, size: boards.Engine, overlap: bool) -> Image:
        program = self._program(1, plain.program.wide, by_scale=True)
        if len(program.words) >= len(plain.program.words):
            return plain
        image = build_image(self._q, program, size, overlap=overlap)
        return image if len(image.rows.words) <= len(plain.rows.words) else plain

    def _program(self, width: int, wide: bool, by_scale: bool = False) -> Program:
        if (key := (width, wide, by_scale)) not in self._programs:
            groups = find_groups(self._q, width, by_scale=by_scale)
            same = (p for p in self._programs.values() if (p.groups, p.wide) == (groups, wide))
            self._programs[key] = next(same, None) or write_program(
                self._q, groups, self._observed, wide=wide
            )
        return self._programs[key]
