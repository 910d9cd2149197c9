import pytest

from labledger.errors import InputError
from labledger.worksheet.numbers import number, numbers, written


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("0,5 mM", "mol/L", 5e-4),
        ("0,125 M", "mol/L", 0.125),
        ("25 µL", "mL", 0.025),
        ("25ul", "mL", 0.025),
        ("30,2250", "mL", 30.225),
        ("1.2×10^-3 mol dm-3", "mol/L", 0.0012),
        ("2×10⁻⁵ M", "mol/L", 2e-5),
        ("−0,4 V", "mV", -400),
        ("80 µmol", "mmol", 0.08),
        ("298,15 K", "°C", 25),
        ("25 °C", "°C", 25),
        ("1e3", "", 1000),
    ],
)
def test_units_and_decimal_commas(text, unit, value):
    assert number(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("1,250 mM", "mol/L"),
        ("1.250,5", ""),
        ("1 250", ""),
        ("0.1 m", "mol/L"),
        ("5 mL", "mol/L"),
        ("77 °F", "°C"),
        ("1e999", ""),
        ("nan", ""),
        ("2-3", ""),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(text, unit):
    with pytest.raises(InputError):
        number(text, unit)


def test_a_list_has_one_unit_or_each_its_own():
    assert numbers("0 2,5; 10, 20 µL", "mL", needs_unit=True) == [0, 0.0025, 0.01, 0.02]
    assert numbers("0 500 µL 1 mL", "mL", needs_unit=True) == [0, 0.5, 1]
    for text in ("0 5 10", "0,5,10 µL", "500 1 000 µL"):
        with pytest.raises(InputError):
            numbers(text, "mL", needs_unit=True)


@pytest.mark.parametrize("unit", ["mol/L", "mmol", "mL"])
def test_what_is_shown_reads_back_as_it_was(unit):
    for power in range(-11, 3):
        values = [0.0, float(f"1.2345e{power}"), float(f"-7e{power}")]
        assert numbers(written(values, unit), unit, needs_unit=True) == values
