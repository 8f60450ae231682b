"""A family documents itself, so a new one needs no entry in the docs."""

import doctest

import pytest

from eegops_models import contract
from eegops_models.__main__ import main
from eegops_models.catalogue import FAMILIES, load_family


@pytest.mark.parametrize("family", FAMILIES)
def test_the_reference_describes_a_family_and_its_options(family, capsys):
    kind = load_family(family)
    assert kind.__doc__, "give the family's class a docstring"
    main([])
    assert kind.__doc__.splitlines()[0] in capsys.readouterr().out
    main([family])
    text = capsys.readouterr().out
    for name, field in kind.options_type.model_fields.items():
        assert f"  {name}: " in text
        assert field.description in text


def test_an_unknown_family_gets_the_known_ones(capsys):
    with pytest.raises(SystemExit):
        main(["flagshop"])
    assert "Choose from" in capsys.readouterr().err


def test_the_contracts_examples_run():
    result = doctest.testmod(contract)
    assert result.attempted
    assert not result.failed
