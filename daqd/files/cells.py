"""A long column of cells, in little more memory than its text."""

from collections.abc import Iterator, Sequence
from typing import overload

BLOCK = 50_000

_JOINT = "\x00"  # neither decoded text nor a workbook can hold it


class Cells(Sequence[str]):
    """Short strings cost some sixty bytes each, so they are kept joined, `BLOCK` at a time."""

    def __init__(self) -> None:
        self._blocks: list[str] = []
        self._count = 0
        self._open: tuple[int, list[str]] = (-1, [])

    def add_block(self, cells: list[str]) -> None:
        """Only the last block may be short."""
        if cells:
            self._blocks.append(_JOINT.join(cells))
            self._count += len(cells)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        for block in self._blocks:
            yield from block.split(_JOINT)

    @overload
    def __getitem__(self, row: int) -> str: ...
    @overload
    def __getitem__(self, row: slice) -> list[str]: ...
    def __getitem__(self, row: int | slice) -> str | list[str]:
        if isinstance(row, slice):
            return [self[each] for each in range(self._count)[row]]
        block, place = divmod(range(self._count)[row], BLOCK)
        if block != self._open[0]:
            self._open = (block, self._blocks[block].split(_JOINT))
        return self._open[1][place]
