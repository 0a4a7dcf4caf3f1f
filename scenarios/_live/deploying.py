"""Plans a scenario for real processes, and writes a folder for each."""

import ipaddress
import os
import secrets
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from allocsim.network._base import MILLISECOND
from allocsim.network._links import COORDINATOR, LinkModel
from allocsim.scenarios._common import InputError, Key, named, nearest, quote
from allocsim.scenarios._live.spec import KEY, write_specs
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan, graph_key, make_plan
from allocsim.scenarios._readers import Address, Source, read_file, read_hosts
from allocsim.scenarios._runs import claim_folder

_SLACK = 20 * MILLISECOND
_KEY_BYTES = 32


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
    folders, key = write_specs(plan, addresses, claim_folder(out)), new_key()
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
        raise source.error(
            f"there is no address for {named('agent', missing)}; add a line for each"
        )
    if COORDINATOR in hosts and COORDINATOR not in names and plan.timing.has_resets:
        names.append(COORDINATOR)
    elif plan.timing.has_resets:
        source.note("no coordinator is named, so the agents keep their periods by themselves.")
    family = socket.AF_UNSPEC
    taken: dict[Any, str] = {}
    for name in names:
        try:
            family, place = resolved(hosts[name][0], family)
        except InputError as error:
            raise source.error(str(error), hosts[name][1]) from None
        other = taken.setdefault(place, name)
        if other != name:
            problem = f"the address of {quote(other)} stands twice; give each its own port"
            raise source.error(problem, hosts[name][1])
    return [hosts[name][0] for name in names]


def resolved(address: Address, family: socket.AddressFamily) -> tuple[socket.AddressFamily, Any]:
    try:
        found = socket.getaddrinfo(address.host, address.port, family, socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"unknown host {quote(address.host)} ({getattr(error, 'strerror', error)}); "
            "give its IP address, of the same version as the others'"
        ) from None
    family, *_, place = min(found, key=lambda each: each[0])
    ip = ipaddress.ip_address(place[0])
    if ip.is_unspecified or ip.is_multicast or str(ip) == "255.255.255.255":
        raise InputError(f"{address.host} is not one machine's address; give the agent's own")
    return family, place


def new_key() -> bytes:
    return secrets.token_bytes(_KEY_BYTES)


def read_key(folder: Path) -> bytes:
    path = folder / KEY
    try:
        is_exposed = os.name == "posix" and path.stat().st_mode & 0o077
        key = bytes.fromhex(path.read_text(encoding="ascii"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; copy the whole folder") from None
    except ValueError:
        key = b""
    if len(key) != _KEY_BYTES:
        raise InputError(f"{path} is not a key; deploy again")
    if is_exposed:
        raise InputError(f"{path}: others may read this key; run chmod 600 on it")
    return key
