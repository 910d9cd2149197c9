"""The study file that the workbench keeps beside the ledger."""

from labledger.worksheet.components import drop_species


def test_a_derived_quantity_goes_with_a_species_that_it_needs():
    derived = {"pI": "log_beta.LH2 / 2", "pKa": "log_beta.LH"}
    document = {"species": {"LH": {}, "LH2": {}}, "derived": derived, "data": {}}
    drop_species(document, "LH2")
    assert document["derived"] == {"pKa": "log_beta.LH"}
