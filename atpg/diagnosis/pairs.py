"""Two faults as one formula: is there a pattern under which they fail differently?"""

from bisect import bisect_right

from atpg.generation.sat import _TRUE, Formula, _at_pin, _Rails, _reached


class PairFormula(Formula):
    """Call `add_pair` once, and then `solve`."""

    def add_pair(self, first: int, second: int, pass_fail: bool) -> None:
        graph = self._graph
        sites = [divmod(int(graph.kernel_faults[fault]), 2) for fault in (first, second)]
        origins = [bisect_right(graph.first_sites, site) - 1 for site, _ in sites]
        cone = sorted(_reached(origins, graph.readers.__getitem__))
        self._add_good(cone)
        ours, theirs = (self._copy(cone, origin, *site) for origin, site in zip(origins, sites, strict=True))

        # The two circuits differ along a path from a fault to an output. Saying so keeps proofs local.
        on_path = {node: self._variable() for node in cone}
        for node, flag in on_path.items():
            rails = zip(ours[node], theirs[node], strict=True)
            self._solver.add_clause([-flag, *(self._differ(mine, other) for mine, other in rails)])
            if node not in graph.outputs:
                self._solver.add_clause([-flag, *(on_path[reader] for reader in graph.readers[node])])
        self._solver.add_clause([on_path[origin] for origin in origins])

        outputs = [node for node in cone if node in graph.outputs]
        passes = [[-self._fails(node, copy[node]) for node in outputs] for copy in (ours, theirs)]
        if pass_fail:
            passes = [[self._all_of([_TRUE, *flags])] for flags in passes]
        self._solver.add_clause([-_TRUE, *map(self._differ, *passes)])

    def _copy(self, cone: list[int], origin: int, site: int, stuck_at: int) -> dict[int, _Rails]:
        """Return the rails of the cone's nodes with one fault present."""
        graph, good = self._graph, self._good
        stuck = (-_TRUE, _TRUE) if stuck_at else (_TRUE, -_TRUE)
        pin = site - graph.first_sites[origin]
        changed: dict[int, _Rails] = {}
        for node in cone:
            fanin = graph.fanin[node]
            if node == origin and pin == len(fanin):
                changed[node] = stuck
            elif node == origin or any(literal >> 1 in changed for literal in fanin):
                inputs = [_at_pin(changed.get(lit >> 1) or good[lit >> 1], lit) for lit in fanin]
                if node == origin:
                    inputs[pin] = stuck
                changed[node] = self._gate(graph.operations[node], inputs)
        return {node: changed.get(node) or good[node] for node in cone}

    def _fails(self, output: int, faulty: _Rails) -> int:
        good = self._good[output]
        return self._either([good[0], faulty[1]], [good[1], faulty[0]])

    def _differ(self, first: int, second: int) -> int:
        """Return a literal that can be true only if the two differ."""
        flag = self._variable()
        self._solver.append_formula([[-flag, first, second], [-flag, -first, -second]])
        return flag
