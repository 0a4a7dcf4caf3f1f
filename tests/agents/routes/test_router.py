import numpy as np
import pytest
from driving import pay_of, random_rows, settings_of

from allocsim.scenarios._planning import mission_of
from support import plan_of


@pytest.mark.parametrize("rates", ["mixed", "none", "equal, without waits"])
def test_insertions_equal_brute_force(rates):
    fitting = refused = 0
    for seed in range(15):
        (robot,), tasks = random_rows(seed, 1, 12)
        for task in tasks if rates != "mixed" else ():
            task |= {"decay": 0} if rates == "none" else {"decay": 0.05, "earliest": 0}
        router = mission_of(plan_of(settings_of([robot], tasks, execute=False))).router(0)
        assert router.can_do.tolist() == [pay_of(robot, [task]) is not None for task in tasks]
        route = router.feasible_part(range(6))
        among = np.setdiff1d(np.flatnonzero(router.can_do), route)
        rows, gains = [tasks[task] for task in route], router.insertions(route, among).gains
        for (position, column), gain in np.ndenumerate(gains):
            pay = pay_of(robot, [*rows[:position], tasks[among[column]], *rows[position:]])
            expected = -np.inf if pay is None else pay - pay_of(robot, rows)
            assert gain == pytest.approx(expected, abs=1e-9)
            fitting, refused = fitting + (pay is not None), refused + (pay is None)
    assert min(fitting, refused) > 20
