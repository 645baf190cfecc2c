import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts" / "check_install.sh"


@pytest.mark.dedalus
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_installation_works_without_and_with_dedalus(source):
    printed = subprocess.check_output([SCRIPT, source, "dedalus"], text=True)
    assert "works with etdrk4" in printed
    assert "works with dedalus" in printed
