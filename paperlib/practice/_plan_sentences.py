"""The tables of plan_sentences.toml, which the book's scripts read too."""

import tomllib
from importlib.resources import files

_TABLES = tomllib.loads((files(__package__) / "plan_sentences.toml").read_text(encoding="utf-8"))

VERDICTS: dict[str, str] = {
    verdict: f"{parts['opening']} {parts['rest']}" for verdict, parts in _TABLES["verdicts"].items()
}
ADVICE: dict[str, str] = _TABLES["advice"]
PHRASES: dict[str, str] = _TABLES["phrases"]
CONTRADICTIONS: dict[str, str] = _TABLES["contradictions"]
TEST_NAMES: dict[str, str] = _TABLES["tests"]
CURVE_NAMES: dict[str, str] = _TABLES["curves"]
