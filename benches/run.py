#!/usr/bin/env python3
"""Benchmarks weftio against its peers. Fails if weftio does, but not for a missed target."""

import argparse
import json
import os
import platform
import sys
from dataclasses import asdict
from pathlib import Path

from driver import chart, engines, fm_file, options, patterns, table
from driver.engines import Engine, Role
from driver.hosts import BUILD, Host, SetupError, find_hosts
from driver.launch import Settings, program_for
from driver.results import Cell, Row
from driver.schedule import measure


def main() -> int:
    arguments = options.parse()
    settings = make_settings(arguments)
    arguments.output.mkdir(parents=True, exist_ok=True)
    hosts = find_hosts()
    if not hosts:
        raise SetupError("no MPI found; install Open MPI or MPICH, or set MPICC")
    chosen = choose_engines(hosts, arguments.prefix.resolve(), arguments.engines)
    rows = plan(arguments.patterns, chosen, asked_for=arguments.engines is not None)
    interrupted, fm_files = False, []
    try:
        fm_files = fm_file.measure(arguments.patterns, chosen, settings)
        measure(rows, settings)
    except KeyboardInterrupt:
        interrupted = True
        say("\nInterrupted: the results are partial.")
    present(rows, fm_files, hosts, settings, arguments.output)
    cells = (cell for row in rows for cell in row.cells if cell.engine.role is not Role.PEER)
    failures = [*(cell.failure for cell in cells), *(result.failure for result in fm_files)]
    return int(interrupted or any(failure and failure.kind != "absent" for failure in failures))


def make_settings(arguments: argparse.Namespace) -> Settings:
    BUILD.mkdir(parents=True, exist_ok=True)
    directory = (arguments.directory or BUILD).resolve()
    # With a launcher, the directory may exist on the nodes only.
    if arguments.launcher is None and not directory.is_dir():
        raise SetupError(f"{directory} is not a directory")
    return Settings(
        directory=directory,
        launcher=arguments.launcher,
        ranks=arguments.ranks,
        runs=arguments.runs,
        passes=arguments.passes,
        seconds=arguments.seconds,
        timeout=arguments.timeout,
        scale=arguments.scale,
        hints=arguments.hint,
    )


def choose_engines(hosts: dict[str, Host], prefix: Path, asked: list[str] | None) -> list[Engine]:
    wanted = asked or engines.NAMES
    found = [engine for engine in engines.find_engines(hosts, prefix) if engine.name in wanted]
    if absent := [name for name in wanted if all(engine.name != name for engine in found)]:
        say(f"Skipping {', '.join(absent)}: not on this machine or not in {prefix}.")
    if not found:
        raise SetupError("no engine is left")
    return [Engine("floor", Role.FLOOR, found[0].host), *found]


def plan(names: list[str], chosen: list[Engine], *, asked_for: bool) -> list[Row]:
    """Builds the programs, and leaves out what cannot be built."""
    say("Building the benchmark programs.")
    rows = []
    for pattern in patterns.ALL:
        if not any(
            name == pattern.name or pattern in patterns.GROUPS.get(name, ()) for name in names
        ):
            continue
        suited = [engine for engine in chosen if engine.suits(pattern, asked_for=asked_for)]
        if lacking := [engine for engine in suited if not program_for(engine, pattern)]:
            who = ", ".join(engine.name for engine in lacking)
            say(f"Skipping {pattern.name} on {who}: the library is not built for that MPI.")
        cells = [Cell(engine) for engine in suited if engine not in lacking]
        if any(cell.engine.role is not Role.FLOOR for cell in cells):
            rows.append(Row(pattern, cells))
    return rows


def present(
    rows: list[Row],
    fm_files: list[fm_file.Result],
    hosts: dict[str, Host],
    settings: Settings,
    output: Path,
) -> None:
    versions = {abi: host.version() for abi, host in hosts.items()}
    machine = {
        "system": platform.platform(),
        "cores": len(os.sched_getaffinity(0)),
        "mpi": versions,
    }
    subtitle = "; ".join(
        [
            f"{settings.ranks} ranks, scale {settings.scale:g}, median of {settings.runs} runs",
            *(f"{abi} {version}" for abi, version in versions.items()),
            *settings.hints,
        ]
    )
    document = {
        "machine": machine,
        "settings": asdict(settings),
        "patterns": [row.as_json() for row in rows],
        "fm_file": [asdict(result) for result in fm_files],
    }
    tables = f"{subtitle}\n\n{table.render(rows)}{fm_file.render(fm_files)}"
    (output / "results.json").write_text(json.dumps(document, indent=1, default=str) + "\n")
    (output / "results.svg").write_text(chart.render(rows, subtitle), encoding="utf-8")
    (output / "results.md").write_text(tables, encoding="utf-8")
    print(f"\n{tables}", flush=True)
    say(f"Wrote results.json, results.md and results.svg in {output}")


def say(message: str) -> None:
    print(message, file=sys.stderr)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (SetupError, OSError) as error:
        sys.exit(f"bench: {error}")
