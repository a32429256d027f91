"""Rewriting a traced program as the processor's own operations, in an order that keeps it busy."""

from collections import Counter, defaultdict

from tvb_ext_rhythms._graph.nodes import Node
from tvb_ext_rhythms._graph.tracing import Graph, Traced
from tvb_ext_rhythms._native.program import ROUNDED, Program, program_of
from tvb_ext_rhythms._native.vector_math import FUNCTIONS

# Cycles until a result can be used. Rough figures serve all processors.
_LATENCIES = {"divide": 14, "sqrt": 18, "view": 0, "negative": 0}
_USUAL_LATENCY = {"float": 4, "bits": 2, "bool": 2}


def lowered(program: Program) -> Program:
    """Return the same computation with no functions left to expand and no unused nodes."""
    return _interleaved(_fused(_expanded(program)))


def _expanded(program: Program) -> Program:
    graph = Graph()
    values: list[Traced] = []
    for node in program.nodes:
        arguments = [values[k] for k in node.arguments]
        if node.operation in FUNCTIONS:
            values.append(FUNCTIONS[node.operation](*arguments))
        else:
            values.append(graph.node(node.operation, node.kind, *arguments, detail=node.detail))
    result = program_of(graph, [(place, values[index]) for place, index in program.stores])
    return _expanded(result) if any(n.operation in FUNCTIONS for n in result.nodes) else result


def _fused(program: Program) -> Program:
    """Join each product whose one use is a sum or a difference with that use.

    LLVM could do so, but two kernels that share an expression must round it alike.
    """
    uses = Counter(k for node in program.nodes for k in node.arguments)
    uses.update(k for _, k in program.stores)
    nodes = list(program.nodes)
    for index, node in enumerate(program.nodes):
        if node.kind == "float" and node.operation in ("add", "subtract"):
            for side, term in enumerate(node.arguments):
                is_product = nodes[term].operation == "multiply" and nodes[term].detail != ROUNDED
                if is_product and uses[term] == 1:
                    arguments = (*nodes[term].arguments, node.arguments[1 - side])
                    # The argument that is negated: the other term, or one of the factors.
                    negated = None if node.operation == "add" else 0 if side else 2
                    nodes[index] = Node("multiply_add", "float", arguments, negated)
    return Program(tuple(nodes), program.stores)


def _interleaved(program: Program) -> Program:
    """Put each operation as late as it can go without holding up a result.

    Independent chains, such as a model's several sigmoids, then advance side by side. Written one
    after another they would each wait on themselves, since a processor looks only a little ahead.
    """
    lead = defaultdict(int, {index: 0 for _, index in program.stores})
    for index, node in reversed(list(enumerate(program.nodes))):
        if index in lead:
            lead[index] += _LATENCIES.get(node.operation, _USUAL_LATENCY[node.kind])
            for argument in node.arguments:
                lead[argument] = max(lead[argument], lead[index])
    order = sorted(lead, key=lambda index: (-lead[index], index))
    position = {index: k for k, index in enumerate(order)}
    nodes = (program.nodes[index] for index in order)
    return Program(
        tuple(n._replace(arguments=tuple(position[k] for k in n.arguments)) for n in nodes),
        tuple((place, position[index]) for place, index in program.stores),
    )
