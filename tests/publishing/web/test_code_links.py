"""Which names in a page's code lead to which entries of the API."""

import pytest

from paperlib.publishing.web.code_links import Api, Reader

ENTRIES = {
    "paperlib.Market",
    "paperlib.Market.listings",
    "paperlib.asymptotics",
    "paperlib.simulate",
    "paperlib.limits.Asymptotics",
    "paperlib.limits.Limits",
    "paperlib.limits.Limits.gte",
    "paperlib.scenarios.two_listings",
}
IMPORTS = "import paperlib as p\nfrom paperlib import asymptotics, scenarios, simulate"


@pytest.mark.parametrize(
    ("code", "names"),
    [
        ("p.Market()", ["Market"]),
        ("scenarios.two_listings().listings", ["two_listings", "listings"]),
        ("x = asymptotics(m)\nx.gte + x.unheard_of", ["asymptotics", "gte"]),
        ("x = asymptotics(m)\nx = other()\nx.gte", ["asymptotics"]),
        ("from paperlib.limits import asymptotics as f\nf()", ["asymptotics", "asymptotics"]),
        ("from paperlib.studies.sweeps import simulate\nsimulate()", []),
        ("from elsewhere import simulate\nsimulate()", []),
        ("def simulate(): pass\nsimulate()", []),
        ("def f(simulate): simulate()\nasymptotics(simulate=1)", ["asymptotics"]),
        ("[simulate for simulate in x]\nsimulate()", ["simulate"]),
        ("other.simulate('simulate')  # simulate", []),
        ("%time simulate()", []),
    ],
)
def test_a_name_is_linked_only_if_it_stands_for_the_entry(code, names):
    reader = Reader(Api(ENTRIES))
    reader.read(IMPORTS)
    found = reader.read(code)
    assert [entry.rpartition(".")[2] for _, entry in sorted(found.items())] == names
