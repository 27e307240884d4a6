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
    trees = [equation.tree for equation in model.equations]
    held = [_held(tree, variables) for tree in trees]
    bent = [_curved(tree, variables) for tree in trees]
    calls = [[node for node in tree.walk() if node.kind == "call"] for tree in trees]
    used = [{call.name.lower() for call in each} for each in calls]

    def within(*functions: str) -> list[Node]:
        return [
            x for each in calls for c in each if c.name.lower() in functions for x in c.children
        ]

    logs = {term.name for node in within("exp") for _, term in signed_terms(node)}
    # A model that is linearised where it looks ahead stays so, whatever products it reports.
    ahead = [
        not bent[k] and "exp" not in used[k]
        for k, tree in enumerate(trees)
        if any(node.name in variables and node.number > 0 for node in tree.walk())
        and (bent[k] or used[k] or len(signed_terms(tree)) > 2)
    ]
    if 2 * sum(ahead) > len(ahead):
        return {v for node in within("log", "ln") for v in _held(node, variables)} - logs
    levels = set().union(*bent) - logs
    # A variable in an exp, as in exp(-sigma * c), is a log unless it also stands beside a level.
    beside = {name for names in held if names & levels for name in names}
    logs |= {name for node in within("exp") for name in _held(node, variables)} - beside
    # What is added to a level is one too.
    for names, functions in 2 * list(zip(held, used, strict=True)):
        if not functions & {"log", "ln"} and ("exp" in functions or names & levels):
            levels |= names - logs
    return levels - logs


def _held(node: Node, variables: set[str], in_exp: bool = False) -> set[str]:
    if node.kind == "name":
        return {node.name} & variables
    if node.name.lower() == "steady_state" or (node.name.lower() == "exp" and not in_exp):
        return set()
    return set().union(*(_held(child, variables, in_exp) for child in node.children))


def _curved(tree: Node, variables: set[str]) -> set[str]:
    curved: set[str] = set()
    for node in tree.walk():
        if node.kind in ("*", "/"):
            left, right = (_held(child, variables, in_exp=True) for child in node.children)
            curved |= _held(node, variables) if right and (left or node.kind == "/") else set()
        elif node.kind == "^" or (node.kind == "call" and node.name.lower() in ("log", "ln")):
            curved |= _held(node, variables)
    return curved
