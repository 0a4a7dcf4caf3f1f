import pkgutil

import pytest

from allocsim.tools._cli.commands import GROUPS
from allocsim.tools._cli.flags import WORK


@pytest.mark.parametrize("command", [command for group in GROUPS.values() for command in group])
def test_the_function_that_does_a_commands_work_exists(command):
    assert callable(pkgutil.resolve_name(WORK[command]))
