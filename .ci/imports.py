"""Fails if files of a crate import each other in a circle. A re-exported item counts for the file that defines it."""

import graphlib
import re
import sys
from pathlib import Path

Module = tuple[str, ...]
USE = re.compile(r"(pub(?:\(\w+\))? )?use ([^;]+);")


def paths_of(tree: str) -> list[Module]:
    """`a::{b, c::{d, e}}` as its three paths."""
    tree = re.sub(r"\s+as\s+\w+|\s", "", tree)
    while group := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        spread = ",".join(group[1] + item for item in group[2].split(",") if item)
        tree = tree[: group.start()] + spread + tree[group.end() :]
    return [tuple(path.split("::")) for path in tree.split(",") if path]


class Crate:
    def __init__(self, source: Path) -> None:
        self.code: dict[Module, str] = {}
        for file in source.rglob("*.rs"):
            parts = file.relative_to(source).with_suffix("").parts
            module = parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts
            code = re.sub(r"//.*", "", file.read_text()).split("#[cfg(test)]")[0]
            self.code[module] = self.code.get(module, "") + code

    def resolve(self, module: Module, path: Module) -> Module | None:
        """The module that defines what `path` names, or None if it is in another crate."""
        if path[0] not in ("crate", "self", "super") and (*module, path[0]) not in self.code:
            return None
        for name in path:
            if name in ("crate", "super"):
                module = module[:-1] if name == "super" else ()
            elif (*module, name) in self.code:
                module = (*module, name)
            elif name != "self":
                imported = (known for _, tree in USE.findall(self.code[module]) for known in paths_of(tree))
                origin = next((known for known in imported if known[-1] == name), None)
                return self.resolve(module, origin) if origin else module
        return module

    def imports(self, module: Module) -> set[Module]:
        body = re.sub(r"mod \w+;", "", USE.sub("", self.code[module]))
        paths = [tuple(path.split("::")) for path in re.findall(r"(?<![:\w])\w+(?:::\w+)+", body)]
        for public, tree in USE.findall(self.code[module]):
            paths += [path for path in paths_of(tree) if not public or re.search(rf"\b{path[-1]}\b", body)]
        targets = (self.resolve(module, path) for path in paths)
        return {target for target in targets if target is not None and target != module}


for source in sorted(Path("crates").glob("*/src")):
    crate = Crate(source)
    try:
        graphlib.TopologicalSorter({module: crate.imports(module) for module in crate.code}).prepare()
    except graphlib.CycleError as error:
        sys.exit(f"{source} has a cycle: " + " -> ".join("::".join(("crate", *module)) for module in error.args[1]))
