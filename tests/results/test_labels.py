from dssp.base.labels import Labels
from dssp.base.sites import SiteCodes


def test_a_networks_rows_are_named_with_the_site_last():
    names, descriptions = {"S1 for North": "Ash Ltd"}, {"01390 at North": "Hex bolt"}
    labels = Labels(names, descriptions, site_codes=SiteCodes(("Hub", "North")))
    assert labels.product("01390 at North") == "Hex bolt (01390) at North"
    assert labels.product("Nut at Hub") == "Nut at Hub"
    routes = ["S1 for North", "S2 for Hub", "Transfer from Hub for North"]
    assert list(map(labels.supplier, routes)) == ["Ash Ltd for North", "S2 for Hub", "Transfer from Hub for North"]
    assert list(map(labels.source, routes)) == ["Ash Ltd", "S2", "Hub"]


def test_one_sites_codes_are_never_taken_apart():
    labels = Labels({"Tools for North": "Ash Ltd"}, {"Hat at North": "Cap"})
    assert (labels.supplier("Tools for North"), labels.product("Hat at North")) == ("Ash Ltd", "Hat at North (Cap)")
