"""Plans a run of real processes, and writes and reads the folder of each.

A folder holds all that one process is told. Nothing in it comes from another agent's rewards.
"""

import ipaddress
import json
import math
import os
import secrets
import socket
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from allocsim.agents._algorithms import StepFormula, Steps
from allocsim.agents._task import AgentConfig
from allocsim.network._base import MILLISECOND
from allocsim.network._links import COORDINATOR, LinkModel
from allocsim.scenarios._common import InputError, Key, named, nearest, quote
from allocsim.scenarios._engines import brief, config_of
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan, graph_key, make_plan
from allocsim.scenarios._readers import Address, Source, read_file, read_hosts
from allocsim.scenarios._runs import claim_folder, safe_name
from allocsim.scenarios._settings import FORMAT

SPEC, KEY = "agent.json", "key"
_OF_ALGORITHM = {"name", "agents", "period", "window"}
_SLACK = 20 * MILLISECOND  # by which a real agent may be late
KEY_BYTES = 32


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
            spec = None if fields["format"] > FORMAT else cls.model_validate(fields)
        except OSError as error:
            problem = f"{folder}: not an agent's folder ({SPEC}: {error.strerror})"
            raise InputError(f"{problem}; give one that `allocsim deploy` wrote") from None
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{folder / SPEC} is damaged; deploy again") from None
        if spec is None:
            raise InputError(f"{folder}: this folder is of a later format; upgrade allocsim")
        return spec


def live_plan(scenario: Scenario) -> Plan:
    """Plan a run for real agents, which never tick in step and are sometimes late."""
    if scenario.settings.clocks.phase == "none":
        any_phase = f"uniform(0ms,{scenario.settings.tick})"
        scenario = scenario.with_settings("live", {"clocks.phase": any_phase})
    plan = make_plan(scenario, slack=_SLACK)
    obstacle = next(_obstacles(plan), None)
    if obstacle:
        key, what = obstacle
        raise InputError(f"{scenario.place(key)}: live agents cannot do {what}; use `allocsim run`")
    return plan


def _obstacles(plan: Plan) -> Iterator[tuple[Key, str]]:
    """Yield whatever the plan has that live agents cannot do, with the setting to blame."""
    if "live" not in plan.kind.engines:
        yield (plan.kind.name,), f"a {plan.kind.name}"
    if plan.radio is not None:
        yield ("network", "radio"), "a simulated radio"
    if plan.topology.changing is not None:
        yield graph_key(plan.settings.network), "a graph that changes"
    if plan.settings.stop:
        yield ("stop",), "a stop at the optimum, which none of them knows"
    if plan.timing.tick < MILLISECOND:
        yield ("tick",), "a tick below 1 ms"


def deploy(scenario: Scenario, hosts: Path, out: Path) -> tuple[Plan, list[Path], list[str]]:
    """Write a folder for each process. Return the plan, the folders and the warnings."""
    plan = live_plan(scenario)
    notes = list(plan.notes)
    addresses = _addresses(plan, Source(read_file(hosts), notes=notes))
    if plan.faults:
        notes.append("Deployed agents meet real faults only, so the scenario's are not applied.")
    perfect_link = LinkModel(reorder_delay=plan.topology.model.reorder_delay)
    if plan.topology.exceptions or plan.topology.model != perfect_link:
        notes.append(
            "Deployed agents use the real network. Its stated delay and loss set the period."
        )
    if plan.settings.algorithm.model_dump().get("steps") == "constant":
        notes.append(
            "Constant steps and their period are worked out from all the rewards, so each folder "
            "tells something of the others'. To avoid that, set algorithm.alpha and period."
        )
    folders, key = write_specs(plan, addresses, claim_folder(out)), secrets.token_bytes(KEY_BYTES)
    for folder in folders:
        private = os.open(folder / KEY, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(private, "w") as file:
            file.write(f"{key.hex()}\n")
    return plan, folders, notes


def _addresses(plan: Plan, source: Source) -> list[Address]:
    """Read and check the address of each agent, and last that of the coordinator, if any."""
    hosts, names = read_hosts(source, None), list(plan.problem.agents)
    for name, (_, line) in hosts.items():
        if name not in names and name != COORDINATOR:
            problem = f"there is no agent {quote(name)}; {nearest(name, [*names, COORDINATOR])}"
            raise source.error(problem, line)
    missing = [name for name in names if name not in hosts]
    if missing:
        whom = named("agent", missing)
        raise source.error(f"there is no address for {whom}; add a line for each")
    if COORDINATOR in hosts and COORDINATOR not in names and plan.timing.has_resets:
        names.append(COORDINATOR)
    elif plan.timing.has_resets:
        source.note("no coordinator is named, so the agents keep their periods by themselves.")
    family = socket.AF_UNSPEC
    taken: dict[Any, str] = {}
    for name in names:
        address, line = hosts[name]
        try:
            family, place = resolved(address, family)
        except InputError as error:
            raise source.error(str(error), line) from None
        other = taken.setdefault(place, name)
        if other != name:
            problem = f"the address of {quote(other)} stands twice; give each its own port"
            raise source.error(problem, line)
    return [hosts[name][0] for name in names]


def write_specs(plan: Plan, addresses: Sequence[Address], parent: Path) -> list[Path]:
    """Write each process's folder, and return them. A coordinator's address comes last."""
    names = [*plan.problem.agents, COORDINATOR][: len(addresses)]
    count = len(plan.problem.agents)
    edges = set(plan.topology.graph.edges)
    if len(addresses) > count:
        edges |= {(count, agent) for agent in range(count)}
    neighbours: list[list[Neighbour]] = [[] for _ in names]
    for own, at in sorted(edges | {(b, a) for a, b in edges}):
        ways = {"listens": (own, at) in edges, "sends": (at, own) in edges}
        neighbours[own].append(Neighbour(name=names[at], index=at, address=addresses[at], **ways))
    folders = [parent / stem for stem in _folder_names(names, count)]
    deployment, shared = secrets.token_hex(8), _shared_settings(plan)
    for index, folder in enumerate(folders):
        spec = Spec(
            deployment=deployment,
            name=names[index],
            index=index,
            agents=count,
            address=addresses[index],
            neighbours=neighbours[index],
            settings=shared,
            period_time=plan.timing.period_time,
            periods=plan.timing.periods,
            duration=plan.timing.duration,
            part=_private_part(plan, index) if index < count else None,
        )
        folder.mkdir(mode=0o700, parents=True)
        (folder / SPEC).write_text(spec.model_dump_json(indent=1) + "\n", encoding="utf-8")
    return folders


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


def _private_part(plan: Plan, index: int) -> Part:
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


def resolved(address: Address, family: socket.AddressFamily) -> tuple[socket.AddressFamily, Any]:
    """Look up an address for a socket, preferring IPv4, and refuse one that is no single host."""
    try:
        found = socket.getaddrinfo(address.host, address.port, family, socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        problem = f"unknown host {quote(address.host)} ({getattr(error, 'strerror', error)})"
        remedy = "give its IP address, of the same version as the others'"
        raise InputError(f"{problem}; {remedy}") from None
    family, *_, place = min(found, key=lambda each: each[0])
    ip = ipaddress.ip_address(place[0])
    if ip.is_unspecified or ip.is_multicast or str(ip) == "255.255.255.255":
        raise InputError(f"{address.host} is not one machine's address; give the agent's own")
    return family, place


def read_key(folder: Path) -> bytes:
    path = folder / KEY
    try:
        is_exposed = os.name == "posix" and path.stat().st_mode & 0o077  # any access by others
        key = bytes.fromhex(path.read_text(encoding="ascii"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; copy the whole folder") from None
    except ValueError:
        key = b""
    if len(key) != KEY_BYTES:
        raise InputError(f"{path} is not a key; deploy again")
    if is_exposed:
        raise InputError(f"{path}: others may read this key; run chmod 600 on it")
    return key
