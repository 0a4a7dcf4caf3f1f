import asyncio
import importlib
import signal
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from allocsim.scenarios import InputError, run
from allocsim.scenarios._loading.scenario import bundled
from support import TABLE_1, real_file

PUBLIC = {
    "network": [],
    "agents": [
        *("CBBA", "DPBRAG", "PBRAG", "SAME", "Algorithm"),
        *("Auction", "Briefing", "DPBRAGAsync", "Hungarian", "Planner", "Robot"),
    ],
    "scenarios": ["AlgorithmError", "InputError", "LiveAgent", "Result", "load_run", "run"],
    "scenarios.games": [
        *("best_response", "claims", "constant_steps", "equilibria", "gains", "is_equilibrium"),
        *("optimal_partitions", "partition_utilities", "step_bound", "weight_utilities"),
    ],
    "tools": ["compare", "hunt", "sweep", "tune"],
}


@pytest.mark.parametrize("package", PUBLIC)
def test_exports_change_only_on_purpose(package):
    assert importlib.import_module(f"allocsim.{package}").__all__ == PUBLIC[package]


def test_a_run_returns_arrays_and_writes_nothing():
    result = run(
        rewards=TABLE_1, graph=[(1, 2), (2, 3), (3, 4), (4, 1)], seed=np.int64(3), periods=5
    )
    assert result.history.shape == (5, 4, 8)
    assert result.history_periods.tolist() == [1, 2, 3, 4, 5]
    np.testing.assert_array_equal(result.weights, TABLE_1.max(axis=0) == TABLE_1)
    assert not list(Path().iterdir())


async def test_it_runs_inside_trio():
    assert run(periods=3).verdict == "optimal"


def test_it_runs_inside_an_event_loop_like_a_notebooks():
    async def cell():
        asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, print)
        return run(periods=3)

    assert asyncio.run(cell()).verdict == "optimal"


@pytest.mark.parametrize("name", bundled())
def test_every_bundled_scenario_runs_without_a_warning(name):
    summary = run(name).summary
    assert summary["messages"]["delivered"] > 0
    assert len(summary["warnings"]) == (name == "crowded-air")  # whose warning is its point


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match=r"^loss: 2 is not a probability"):
        run(loss=2)


@pytest.mark.parametrize("value", [None, 3, "x", True, [1]])
@pytest.mark.parametrize(
    "section", ["rewards", "mission", "network", "clocks", "coordinator", "algorithm", "fault"]
)
def test_a_section_of_the_wrong_type_is_named(section, value):
    with pytest.raises(InputError, match=rf"^settings {section}\b.*: must be a (table|list)"):
        run(settings={section: value})


@pytest.mark.parametrize("settings", [3, "seed=1", [("seed", 1)], {1: 2}, {None: 2}])
def test_settings_must_map_names_to_values(settings):
    with pytest.raises(InputError, match=r"^settings: give keys and values"):
        run(settings=settings)


def test_the_history_is_bounded_and_keeps_the_last_period():
    result = run(rewards=[[1, 2], [2, 1]], periods=2501, settings={"algorithm.period": 1})
    assert len(result.history) == len(result.summary["periods"]) <= 1000
    assert result.history_periods[-2:].tolist() == [2498, 2501]


def test_a_longer_period_takes_no_more_memory():
    def peak(period):
        tracemalloc.start()
        run(
            "demo",
            periods=1,
            settings={"algorithm.period": period},
            out=str(period),
            log_level="debug",
        )
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(21)
    assert peak(400) < 1.5 * peak(40)


def test_openclip_over_abilene():
    with pytest.warns(UserWarning, match="matched by position"):
        result = run(
            rewards=real_file("rewards/openclip-11.csv"),
            graph=real_file("graphs/Abilene.graphml"),
            delay="uniform(5ms,40ms)",
        )
    assert (result.verdict, result.summary["diameter"]) == ("optimal", 5)
    assert result.value == pytest.approx(25.3894)
