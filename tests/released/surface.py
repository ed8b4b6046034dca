"""What programs may rely on. Run as a script in a release's checkout, it prints the record."""

import ast
import contextlib
import dataclasses
import inspect
import io
import json
import pkgutil
import re
import typing
from pathlib import Path

from paperlib import cli
from paperlib.publishing import chapters, parameters

# One record for each release, named after its commit.
RECORDS = sorted(Path(__file__).parent.glob("*.json"))


def arguments(function):
    """Each argument as [name, kind, default], with None for one that has no default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def describe(thing):
    if inspect.isclass(thing):
        if issubclass(thing, BaseException):
            return {}
        fields = (
            [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        members = {
            name: arguments(member) if callable(member) else None
            for name in sorted({*dir(thing), *fields})
            if not name.startswith("_") and name not in dir(tuple)
            for member in [getattr(thing, name, None)]
        }
        return {"arguments": arguments(thing), "members": members}
    return {"arguments": arguments(thing)} if inspect.isfunction(thing) else {}


def _help(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        cli.main([*command, "--help"])
    return text.getvalue()


def _flags_of(command):
    """Each flag in a command's help, and whether it is required."""
    usage, _, details = _help(command).partition("\n\n")
    # The usage puts what is optional in brackets, and alternatives in parentheses.
    required = set(re.sub(r"\[[^]]*]|\([^)]*\)", "", usage).split())
    found = {}
    # An entry reads "  -o FILE, --output FILE", and two spaces set off its description.
    for entry in re.findall(r"(?m)^  (-.*?)(?:  |$)", details):
        spellings = [part.split()[0] for part in entry.split(", ")]
        found |= dict.fromkeys(spellings, not required.isdisjoint(spellings))
    return found


def flags():
    """The commands and their flags, as `--help` shows them to a user."""
    # A command is listed as "    analyze (analyse)", with any other name in parentheses.
    listed = re.findall(r"(?m)^    (\w+)(?: \((\w+)\))?", _help())
    return {name: _flags_of(name) for names in listed for name in names if name}


def chapter_parameters():
    return {path.stem: parameters.defaults(chapters.read(path)) for path in chapters.every()}


def _used_by(path):
    """The library's names that a chapter imports, or reaches through an imported module."""
    cells = (cell.source for cell in chapters.read(path).cells if cell.cell_type == "code")
    nodes = list(ast.walk(ast.parse("\n".join(cells))))
    imported = {
        alias.asname or alias.name: f"{node.module}.{alias.name}"
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module.startswith("paperlib")
        for alias in node.names
    }
    yield from imported.values()
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in imported:
            owner = pkgutil.resolve_name(imported[node.value.id])
            if inspect.ismodule(owner) and hasattr(owner, node.attr):
                yield f"{imported[node.value.id]}.{node.attr}"


def _returned(hint):
    if inspect.isclass(hint) and hint.__module__.startswith("paperlib"):
        yield f"{hint.__module__}.{hint.__name__}"
    for part in typing.get_args(hint):
        yield from _returned(part)


def claim_keys():
    """The keys of a row of claims.json."""
    from paperlib.studies.claims import GROUPS

    return sorted(next(iter(next(iter(GROUPS.values())))).run(0))


def claim_ids():
    from paperlib.studies.claims import GROUPS

    return sorted(claim.id for group in GROUPS.values() for claim in group)


def codes():
    """The warnings' codes, and the reasons for no estimate of a launch, as the manual has them."""
    pages = (chapters.ROOT / "book/reference").glob("*.md")
    manual = "\n\n".join(page.read_text(encoding="utf-8") for page in pages)
    tables = {"warnings": "| Code | What the log showed |", "reasons": "| `reason` | Why there is"}
    found = {}
    for kind, header in tables.items():
        table = manual.partition(header)[2].partition("\n\n")[0]
        first_cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", table))
        found[kind] = sorted(re.findall(r"`(.*?)`", first_cells))
    return found


def names():
    page = (chapters.ROOT / "book/reference/api.md").read_text(encoding="utf-8")
    found = set(re.findall(r":: (paperlib\S+)", page))
    found |= {name for path in chapters.every() for name in _used_by(path)}
    for thing in map(pkgutil.resolve_name, sorted(found)):
        if inspect.isfunction(thing):
            found |= set(_returned(thing.__annotations__.get("return")))
    return {name: describe(pkgutil.resolve_name(name)) for name in sorted(found)}


def answers():
    """The JSON of each version 1 scenario, and of some clean logs, without the texts for people."""
    from paperlib import simulate_log
    from paperlib.practice import analyze, plan
    from paperlib.scenarios import three_listings
    from paperlib.studies.worlds import World

    files = sorted((Path(__file__).parent / "version-1").glob("*.yaml"))
    results = {path.name: plan(path) for path in files}
    log = simulate_log(three_listings(), 5_000, rng=1)
    columns = {"arm": "arm", "outcome": "booked", "occupied": "occupied", "time": "time"}
    results["log"] = analyze(log, **columns, allocation=0.5)
    waves = World(60, 1_000, days=21, stay=1, lift=0.4, traffic=0.6).run(1, effort=0).log
    results["replayed"] = analyze(waves, **columns, stay="stay", break_even=0.02)
    waves["visitor"] = waves.groupby("arm").cumcount() // 3 * 2 + waves.arm
    results["units"] = analyze(waves, arm="arm", outcome="booked", unit="visitor")
    days = waves.groupby([waves.time // 1, "arm"]).booked.agg(["size", "sum"]).reset_index()
    results["totals"] = analyze(days, arm="arm", outcome="sum", customers="size", time="time")
    texts = ("advice", "conditions", "notes", "warnings")
    return {
        name: {key: [] if key in texts else value for key, value in result.to_dict().items()}
        for name, result in results.items()
    }


if __name__ == "__main__":
    parts = {
        "names": names(),
        "flags": flags(),
        "chapters": chapter_parameters(),
        "answers": answers(),
        "claims": {"keys": claim_keys(), "ids": claim_ids()},
        "codes": codes(),
    }
    blocks = [
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in parts.items()
    ]
    print("{" + ",\n".join(blocks) + "}")
