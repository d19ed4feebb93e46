"""A graph's edges as a few unbroken lines, since Plotly makes an SVG element of every line."""

from collections import defaultdict
from collections.abc import Iterable

GAP = -1


def trails(edges: Iterable[tuple[int, int]]) -> list[int]:
    """The nodes along the fewest lines that take each edge once, with a GAP after each line.

    No edge is retraced, as a thin line that is drawn twice comes out darker.
    """
    # Dictionaries serve as ordered sets, so that the same edges always give the same figure.
    around: defaultdict[int, dict[int, None]] = defaultdict(dict)
    for first, second in edges:
        around[first][second] = around[second][first] = None
    # Joined to the gap, every node has an even degree, and Euler's circuits exist.
    for node in [node for node, others in around.items() if len(others) % 2]:
        around[node][GAP] = around[GAP][node] = None
    nodes: list[int] = []
    for start in sorted(around):
        if not around[start]:
            continue
        stack, circuit = [start], []
        while stack:
            if others := around[stack[-1]]:
                following, _ = others.popitem()
                del around[following][stack[-1]]
                stack.append(following)
            else:
                circuit.append(stack.pop())
        nodes += circuit[1:] if start == GAP else [*circuit, GAP]
    return nodes
