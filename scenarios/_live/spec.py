"""All that one live process is told. Nothing in it comes from another agent's rewards."""

import json
import math
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from allocsim.agents._algorithms import StepFormula, Steps
from allocsim.agents._task import AgentConfig
from allocsim.network._links import COORDINATOR
from allocsim.scenarios._common import InputError
from allocsim.scenarios._engines import brief, config_of
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._readers import Address
from allocsim.scenarios._runs import safe_name
from allocsim.scenarios._settings import FORMAT

SPEC, KEY = "agent.json", "key"
_OF_ALGORITHM = {"name", "agents", "period", "window"}


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")


class Neighbour(_Strict):
    name: str
    index: int
    address: Address
    listens: bool
    sends: bool


class Part(_Strict):
    """What only this agent is told: its rewards, its algorithm and its settings."""

    algorithm: str
    tasks: list[str]
    row: list[float | None]
    sample_errors: list[list[float]] | None
    rewards: dict[str, Any]  # how it estimates them, and whether they are costs
    capacity: int
    crossing: int
    window: int
    initial_weights: list[float]
    options: dict[str, Any]
    config: AgentConfig
    seed: int  # not the scenario's, from which random rewards could be drawn again


class Spec(_Strict):
    format: int = FORMAT
    deployment: str
    name: str
    index: int  # the coordinator's is the number of agents
    agents: int
    address: Address
    neighbours: list[Neighbour]
    settings: dict[str, Any]  # those that all share, from which `collect` rebuilds a scenario
    period_time: int
    periods: int
    duration: int | None  # of a run with no periods
    part: Part | None

    @classmethod
    def read(cls, folder: Path) -> "Spec":
        try:
            fields = json.loads((folder / SPEC).read_bytes())
            if fields["format"] > FORMAT:
                raise InputError(f"{folder}: this folder is of a later format; upgrade allocsim")
            return cls.model_validate(fields)
        except OSError as error:
            raise InputError(
                f"{folder}: not an agent's folder ({SPEC}: {error.strerror}); "
                "give one that `allocsim deploy` wrote"
            ) from None
        except InputError:
            raise
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{folder / SPEC} is damaged; deploy again") from None


def write_specs(plan: Plan, addresses: Sequence[Address], parent: Path) -> list[Path]:
    """Write each process's folder, and return them. A coordinator's address comes last."""
    names = [*plan.problem.agents, COORDINATOR][: len(addresses)]
    count = len(plan.problem.agents)
    edges = set(plan.topology.graph.edges)
    if len(addresses) > count:
        edges |= {(count, agent) for agent in range(count)}
    linked: list[set[int]] = [set() for _ in names]
    for a, b in edges:
        linked[a].add(b)
        linked[b].add(a)
    stems = _folder_names(names, count)
    deployment, shared = secrets.token_hex(8), _shared_settings(plan)
    for index, stem in enumerate(stems):
        spec = Spec(
            deployment=deployment,
            name=names[index],
            index=index,
            agents=count,
            address=addresses[index],
            neighbours=[
                Neighbour(
                    name=names[at],
                    index=at,
                    address=addresses[at],
                    listens=(index, at) in edges,
                    sends=(at, index) in edges,
                )
                for at in sorted(linked[index])
            ],
            settings=shared,
            period_time=plan.timing.period_time,
            periods=plan.timing.periods,
            duration=plan.timing.duration,
            part=_part(plan, index) if index < count else None,
        )
        (parent / stem).mkdir(mode=0o700, parents=True)
        (parent / stem / SPEC).write_text(spec.model_dump_json(indent=1) + "\n", encoding="utf-8")
    return [parent / stem for stem in stems]


def _folder_names(names: list[str], count: int) -> list[str]:
    """Name the folders, and number those of the `count` agents if a name is empty or clashes."""
    stems = [safe_name(name) for name in names]
    if not all(stems) or len({stem.lower() for stem in stems} | {COORDINATOR}) <= count:
        stems[:count] = [f"{at}-{stem}".rstrip("-") for at, stem in enumerate(stems[:count], 1)]
    return stems


def _shared_settings(plan: Plan) -> dict[str, Any]:
    """Return the settings that are the same for all, without any table of values by agent."""
    settings, timing = plan.settings, plan.timing
    own = settings.algorithm.model_dump(exclude_defaults=True, exclude=_OF_ALGORITHM)
    tables = {key[1] for key in plan.scenario.files if key[0] == "algorithm"}
    algorithm = {k: v for k, v in own.items() if k not in tables and not isinstance(v, list)}
    algorithm |= {"period": timing.period if timing.has_resets else "none", "window": timing.window}
    algorithm["name"] = settings.algorithm.name
    clocks = {"phase": settings.clocks.phase}
    return {"tick": settings.tick, "algorithm": algorithm, "clocks": clocks}


def _part(plan: Plan, index: int) -> Part:
    me, problem = brief(plan, index), plan.problem
    rewards = plan.settings.rewards.model_dump(include={"noise", "ticks_per_sample"})
    errors = problem.sample_errors if plan.estimate == "recorded" else None
    return Part(
        algorithm=plan.roles[index].name,
        tasks=list(problem.tasks),
        row=as_row(problem.values[index]),
        sample_errors=None if errors is None else errors[index].tolist(),
        rewards=rewards | {"estimate": plan.estimate, "costs": problem.are_costs},
        capacity=me.capacity,
        crossing=me.crossing,
        window=me.window,
        initial_weights=me.initial_weights.tolist(),
        options={key: _packed(value) for key, value in me.options.items()},
        config=replace(config_of(plan, index), may_run_ahead=False),
        seed=secrets.randbits(63),
    )


def as_row(values: Any) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _packed(value: object) -> dict[str, Any]:
    """Turn an algorithm's option into JSON, in a form that `unpacked` reverses."""
    match value:
        case Steps(alpha=StepFormula() as alpha, beta=StepFormula() as beta):
            return {"steps": [alpha.text, beta.text, np.asarray(value.scale).tolist()]}
    return {"array": value.tolist()} if isinstance(value, np.ndarray) else {"value": value}


def unpacked(option: Mapping[str, Any]) -> object:
    if "steps" in option:
        alpha, beta, scale = option["steps"]
        return Steps(StepFormula(alpha), StepFormula(beta), np.array(scale))
    return np.array(option["array"]) if "array" in option else option["value"]
