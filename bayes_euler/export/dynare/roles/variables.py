"""What kind of thing each variable is: a level or a log, and exogenous or not."""

from bayes_euler.export.dynare.parsing.model import Model
from bayes_euler.export.dynare.parsing.syntax import Node, signed_terms


def driven_by_shocks(model: Model) -> set[str]:
    """The variables that shocks and their own past determine, and those that follow from them."""
    held = [equation.tree.names & set(model.names("variable")) for equation in model.equations]
    shocks = set(model.names("shock"))
    processes: dict[str, set[str]] = {}
    for equation, names in zip(model.equations, held, strict=True):
        dated = [node for node in equation.tree.walk() if node.name in names]
        last = max((node.number for node in dated), default=0)
        newest = {node.name for node in dated if node.number == last}
        if len(newest) == 1 and (equation.tree.names & shocks or len(dated) > len(names) == 1):
            processes[newest.pop()] = names
    while open_ := [name for name, names in processes.items() if names - set(processes)]:
        del processes[open_[0]]
    driven = set(processes)
    while new := {v for n in held if n & driven and len(rest := n - driven) == 1 for v in rest}:
        driven |= new
    return driven


def in_levels(model: Model) -> set[str]:
    """Variables that are multiplied by others or transformed, and are never the log in an exp."""
    if model.linear:
        return set()
    variables = set(model.names("variable"))

    def held(node: Node, hidden: tuple[str, ...] = ("steady_state", "exp")) -> set[str]:
        if node.kind == "name":
            return {node.name} & variables
        if node.name.lower() in hidden:
            return set()
        return set().union(*(held(child, hidden) for child in node.children))

    curved: set[str] = set()
    logs: set[str] = set()
    for node in (n for equation in model.equations for n in equation.tree.walk()):
        if node.kind == "call" and node.name.lower() == "exp" and node.children:
            logs |= {term.name for _, term in signed_terms(node.children[0])}
        elif node.kind in ("*", "/"):
            left, right = (held(child, ("steady_state",)) for child in node.children)
            curved |= held(node) if right and (left or node.kind == "/") else set()
        elif node.kind == "^" or (node.kind == "call" and node.name.lower() in ("log", "ln")):
            curved |= held(node)
    # What is added to a level is one too.
    for equation in 2 * model.equations:
        calls = {node.name.lower() for node in equation.tree.walk() if node.kind == "call"}
        names = held(equation.tree)
        if not calls & {"log", "ln"} and ("exp" in calls or names & (curved - logs)):
            curved |= names
    return curved - logs
