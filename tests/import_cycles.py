"""An import-linter contract: no module imports itself by way of others."""

import networkx as nx
from importlinter import Contract, ContractCheck, output


class NoCycles(Contract):
    def check(self, graph, verbose):
        imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
        groups = nx.strongly_connected_components(nx.DiGraph(imports))
        cycles = [sorted(group) for group in groups if len(group) > 1]
        return ContractCheck(kept=not cycles, metadata={"cycles": cycles})

    def render_broken_contract(self, check):
        for cycle in check.metadata["cycles"]:
            output.print_error(f"These import each other: {', '.join(cycle)}")
