"""EBML, a binary tree in which every node is an identifier, a size and that many bytes."""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass

_LONGEST_NUMBER = 10  # bytes; OpenViBE's identifiers have 64 bits


class OverrunError(ValueError):
    """A node goes on past the end of the one that holds it."""


@dataclass(frozen=True, slots=True)
class Node:
    """A span of the file. Nothing is read or set aside until it is asked for."""

    data: bytes | mmap.mmap
    id: int
    start: int
    end: int

    def children(self, wanted: int | None = None) -> Iterator["Node"]:
        at = self.start
        while at < self.end:
            identifier, at = self._number(at)
            size, at = self._number(at)
            if at + size > self.end:
                raise OverrunError(f"a node near byte {at} is longer than its place")
            if wanted in (None, identifier):
                yield Node(self.data, identifier, at, at + size)
            at += size

    def find(self, *path: int) -> "Node | None":
        """The first node down a path of identifiers."""
        child = next(self.children(path[0]), None)
        return child.find(*path[1:]) if child and path[1:] else child

    def need(self, *path: int) -> "Node":
        if node := self.find(*path):
            return node
        raise ValueError(f"a node is missing near byte {self.start}")

    def integer(self) -> int:
        if self.end - self.start > 8:
            raise ValueError(f"a number near byte {self.start} is too long")
        return int.from_bytes(self.data[self.start : self.end])

    def text(self) -> str:
        content = self.data[self.start : min(self.end, self.start + 256)]
        return content.partition(b"\0")[0].decode("utf-8", "replace")

    def _number(self, at: int) -> tuple[int, int]:
        """A number and where it ends. Its leading zero bits count the bytes after the first."""
        length = 17 - int.from_bytes(self.data[at : at + 2].ljust(2, b"\0")).bit_length()
        if at + min(length, _LONGEST_NUMBER) > self.end:
            raise OverrunError(f"a node near byte {at} is longer than its place")
        if length > _LONGEST_NUMBER:
            raise ValueError(f"a length near byte {at} is not valid")
        return int.from_bytes(self.data[at : at + length]) % 2 ** (7 * length), at + length
