"""Checks the source against the table of folders in docs/architecture.md.

A folder may import only the folders in its row, and may not use what its row says that it does not
know. The files in src/script/ may not import each other in a circle. Test code is exempt.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCE = ROOT / "src"

ModulePath = tuple[str, ...]


@dataclass
class Rule:
    imports: list[str]
    unknowns: list[str]


def read_rules() -> dict[str, Rule]:
    """Returns each folder's row, in the table's order."""
    table = (ROOT / "docs/architecture.md").read_text()
    rows = re.findall(r"^\| `(\w+)/` \|[^|]*\|([^|]*)\|([^|]*)\|$", table, re.M)
    return {folder: Rule(split(imports), split(unknowns)) for folder, imports, unknowns in rows}


def split(cell: str) -> list[str]:
    return [item.strip() for item in cell.split(",") if item.strip()]


def read_code(path: Path) -> str:
    """Returns a file's code without its comments and its module of tests."""
    code = re.split(r"^#\[cfg\(.*\btest\b.*\]\n(?:pub )?mod tests \{", path.read_text(), flags=re.M)[0]
    return re.sub(r"^\s*//.*", "", code, flags=re.M)


def module_of(path: Path) -> ModulePath:
    parts = path.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] == "mod" else parts


def used_paths(module: ModulePath, code: str) -> Iterator[ModulePath]:
    """Yields each path from the crate's root that `code` names, one for each item in braces."""
    children = re.findall(r"^(?:pub )?mod (\w+);", code, re.M)
    starts = "|".join(["crate", "super", *children])
    for stem, braces in re.findall(rf"(?<![\w:])((?:{starts})(?=::)(?:::\w+)*)(?:::\{{([^;]*)\}};)?", code):
        for item in split(braces) or [""]:
            path = list(module)
            for part in re.findall(r"\w+", f"{stem}::{item}"):
                if part == "crate":
                    path = []
                elif part == "super":
                    path.pop()
                else:
                    path.append(part)
            yield tuple(path)


def telltale_patterns() -> dict[str, str]:
    """Returns, for each phrase of the column "Does not know", a pattern that gives it away."""
    # A test makes sure that the showroom has a sign of every family.
    families = re.findall(r'^driver = "(\w+)"', (ROOT / "examples/showroom/site.toml").read_text(), re.M)
    return {
        "Lua": r"\bmlua\b",
        "the real clock": r"\b(Instant|SystemTime|Utc|Local)::now\b|\btime::[^;]*\b(Instant|SystemTime)\b",
        # An IP address is only a number.
        "I/O": r"\b(fs|net(?!::IpAddr)|thread|process)::|\buse std::[^;]*\b(fs|net(?!::IpAddr)|thread|process)\b",
        "links themselves": r"\blink::[^;]*\b(Link|Address|Bus|Transport)\b",
        "any one family": rf'"({"|".join(families)})"',
    }


def check_folders(files: dict[ModulePath, str]) -> Iterator[str]:
    rules = read_rules()
    patterns = telltale_patterns()
    order = list(rules)
    for folder, rule in rules.items():
        if not set(rule.imports) <= set(order[: order.index(folder)]):
            yield f"docs/architecture.md: {folder}/ may import only the folders above it"
    for module, code in files.items():
        name = "::".join(module)
        if module[0] not in rules:
            yield f"{name}: its folder has no row in docs/architecture.md"
            continue
        rule = rules[module[0]]
        for folder in sorted({path[0] for path in used_paths(module, code) if path}):
            if folder != module[0] and folder not in rule.imports:
                yield f"{name} imports {folder}, which its row in docs/architecture.md does not allow"
        for unknown in rule.unknowns:
            if found := re.search(patterns[unknown], code):
                yield f"{name} must not know {unknown}, but has {found[0]}"


def check_no_circle(files: dict[ModulePath, str], folder: str) -> Iterator[str]:
    def file_of(path: ModulePath) -> ModulePath:
        return path if path in files or not path else file_of(path[:-1])

    graph = {
        module: {file_of(path) for path in used_paths(module, code)} - {module}
        for module, code in files.items()
        if module[0] == folder
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield "these import each other in a circle: " + ", ".join("::".join(module) for module in error.args[1])


def main() -> int:
    files = {module_of(path): read_code(path) for path in sorted(SOURCE.glob("*/**/*.rs"))}
    files = {module: code for module, code in files.items() if not {"tests", "testing"} & set(module)}
    problems = [*check_folders(files), *check_no_circle(files, "script")]
    print("\n".join(problems) or f"the imports of {len(files)} files agree with docs/architecture.md")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
