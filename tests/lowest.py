"""Prints pip constraints that hold each dependency at the lowest version that we allow."""

import re
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]

if __name__ == "__main__":
    # Readers' environments matter here, so the test tools stay at their newest.
    extras = PROJECT["optional-dependencies"]
    for requirement in PROJECT["dependencies"] + extras["book"] + extras["dask"]:
        if bound := re.match(r"(?P<name>[\w-]+)>=(?P<lowest>[\d.]+)", requirement):
            print(f"{bound['name']}=={bound['lowest']}")
