//! The command, installed in a scratch prefix beside empty libraries.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

/// A script's line that shows which weftio library the loader really mapped.
const SHOW_LIBRARY: &str = "grep -om1 'libweftio_[a-z]*' /proc/self/maps";

struct Prefix(TempDir);

impl Prefix {
    fn new() -> Self {
        Self::named("prefix")
    }

    /// Made beside the built command, which can then be linked: a copy that is still open for
    /// writing in another test's child could not be run.
    fn named(name: &str) -> Self {
        let directory = tempfile::Builder::new()
            .prefix(name)
            .tempdir_in(env!("CARGO_TARGET_TMPDIR"));
        let prefix = Self(directory.unwrap());
        for directory in ["bin", "lib"] {
            fs::create_dir(prefix.path(directory)).unwrap();
        }
        fs::hard_link(env!("CARGO_BIN_EXE_weftio"), prefix.path("bin/weftio")).unwrap();
        prefix.library("libweftio_openmpi.so", &[]);
        prefix.library("libweftio_mpich.so", &[]);
        prefix.library("libweftio_abi.so", &[]);
        prefix
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(name)
    }

    fn shell(&self, script: &str) {
        succeed(
            Command::new("sh")
                .args(["-ec", script])
                .current_dir(self.path("")),
        );
    }

    fn library(&self, soname: &str, needs: &[&str]) {
        let needs = needs.join(" ");
        self.shell(&format!(
            "cc -shared -xc /dev/null -xnone -o lib/{soname} \
             -Wl,-soname,{soname},-rpath,'$ORIGIN',--no-as-needed {needs}"
        ));
    }

    /// Builds `./app`, which prints `LD_PRELOAD`.
    fn program(&self, library: &str) {
        let source = "#include <stdio.h>\n#include <stdlib.h>\n\
            int main(void) { return puts(getenv(\"LD_PRELOAD\")) < 0; }";
        fs::write(self.path("app.c"), source).unwrap();
        self.shell(&format!(
            "cc app.c -o app -Wl,-rpath,'$ORIGIN/lib',--no-as-needed lib/{library}"
        ));
    }

    /// Written by a child, for the reason given at `named`.
    fn script(&self, name: &str, text: &str) {
        fs::write(self.path("text"), text).unwrap();
        self.shell(&format!("cp text {name}"));
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(0o755)).unwrap();
    }

    fn weftio(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(self.path("bin/weftio"));
        command
            .args(arguments)
            .current_dir(self.path(""))
            .env_clear();
        command
            .env("PATH", "/usr/bin:/bin")
            .env("ROMIO_HINTS", "/dev/null");
        command
    }
}

fn succeed(command: &mut Command) -> String {
    let Output {
        status,
        stdout,
        stderr,
    } = command.output().unwrap();
    assert!(
        status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&stderr)
    );
    String::from_utf8(stdout).unwrap().trim_end().to_owned()
}

fn fail(command: &mut Command) -> (Option<i32>, String) {
    let Output { status, stderr, .. } = command.output().unwrap();
    assert!(!status.success(), "{command:?}");
    (status.code(), String::from_utf8(stderr).unwrap())
}

#[track_caller]
fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

#[test]
fn the_programs_libraries_beat_its_launcher() {
    let prefix = Prefix::new();
    for (soname, launcher, expected) in [
        ("libmpi.so.40", "MPI_LOCALNRANKS", "libweftio_openmpi.so"),
        ("libmpi.so.12", "OMPI_COMM_WORLD_SIZE", "libweftio_mpich.so"),
        (
            "libmpich.so.12",
            "OMPI_COMM_WORLD_SIZE",
            "libweftio_mpich.so",
        ),
        ("libmpi_gnu_123.so.12", "PALS_APID", "libweftio_mpich.so"),
        ("libmpi_abi.so.1", "MPI_LOCALNRANKS", "libweftio_abi.so"),
    ] {
        prefix.library(soname, &[]);
        prefix.library("libclient.so", &[&format!("lib/{soname}")]);
        prefix.program("libclient.so");
        for command in [["run", "./app"], ["run", "app"]] {
            assert_contains(
                &succeed(prefix.weftio(&command).env(launcher, "1")),
                expected,
            );
        }
        assert_contains(
            &succeed(&mut prefix.weftio(&["run", "env", "A=1", "./app"])),
            expected,
        );
    }
}

#[test]
fn an_mpi_whose_name_tells_nothing_is_known_by_its_symbols() {
    let prefix = Prefix::new();
    let mapped = prefix.path("lib/libmpi.so.0");
    let map = format!("0-1 r-xp 0 08:01 7 {}", mapped.display());
    let python = format!("#!/bin/sh\n[ \"$1\" = -c ] && echo {map} || {SHOW_LIBRARY}\n");
    prefix.script("python3", &python);
    for (symbol, expected) in [
        ("MPIR_Dup_fn", "libweftio_mpich"),
        ("ompi_mpi_comm_world", "libweftio_openmpi"),
    ] {
        prefix.library("libmpi.so.0", &[&format!("-Wl,--defsym,{symbol}=1")]);
        prefix.program("libmpi.so.0");
        for program in ["./app", "./python3"] {
            assert_contains(&succeed(&mut prefix.weftio(&["run", program])), expected);
        }
    }
}

#[test]
fn a_script_gets_its_launchers_mpi_unless_one_is_named() {
    let prefix = Prefix::new();
    let library = |launcher, options: &[&str]| {
        let arguments = [&["run"], options, &["sh", "-c", SHOW_LIBRARY]].concat();
        succeed(prefix.weftio(&arguments).env(launcher, "1"))
    };
    assert_eq!(library("OMPI_COMM_WORLD_SIZE", &[]), "libweftio_openmpi");
    assert_eq!(library("MPI_LOCALNRANKS", &[]), "libweftio_mpich");
    assert_eq!(
        library("MPI_LOCALNRANKS", &["--mpi", "openmpi"]),
        "libweftio_openmpi"
    );
}

#[test]
fn python_is_asked_for_mpi4pys_mpi() {
    let prefix = Prefix::new();
    prefix.script(
        "job",
        &format!("#!/usr/bin/env {}\n", prefix.path("python3").display()),
    );
    for (mapped, expected) in [
        ("libmpi.so.12", "libweftio_mpich"),
        ("libmpi.so.40.30.4", "libweftio_openmpi"),
        ("libmpi_abi.so.1", "libweftio_abi"),
    ] {
        let python =
            format!("#!/bin/sh\n[ \"$1\" = -c ] && echo /lib/{mapped} || {SHOW_LIBRARY}\n");
        prefix.script("python3", &python);
        assert_eq!(
            succeed(&mut prefix.weftio(&["run", "./python3", "job"])),
            expected
        );
        assert_eq!(succeed(&mut prefix.weftio(&["run", "./job"])), expected);
    }
}

#[test]
fn a_profiler_stays_in_front_an_mpi_behind_and_another_weftio_goes() {
    let prefix = Prefix::new();
    prefix.library("libmpiP.so", &[]);
    prefix.library("libmpi.so", &[]);
    let mut run = prefix.weftio(&["run", "--mpi=mpich", "printenv", "LD_PRELOAD"]);
    run.env(
        "LD_PRELOAD",
        "lib/libmpi.so lib/libweftio_openmpi.so lib/libmpiP.so",
    );
    let library = prefix.path("lib/libweftio_mpich.so");
    assert_eq!(
        succeed(&mut run),
        format!("lib/libmpiP.so:{}:lib/libmpi.so", library.display())
    );
}

#[test]
fn a_prefix_may_have_a_space() {
    let prefix = Prefix::named("my software");
    let mut run = prefix.weftio(&["run", "--mpi=mpich", "sh", "-c", SHOW_LIBRARY]);
    assert_eq!(succeed(&mut run), "libweftio_mpich");
}

#[test]
fn options_become_variables_and_the_rest_is_the_programs() {
    let prefix = Prefix::new();
    let mut run = prefix.weftio(&["run", "--hint", "b=2", "--hint=c=3", "--report", "printenv"]);
    run.args(["WEFTIO_HINTS", "WEFTIO_REPORT"])
        .env("WEFTIO_HINTS", "a=1");
    assert_eq!(succeed(&mut run), "a=1;b=2;c=3\n1");

    let mut run = prefix.weftio(&["run", "--report=io.json", "printenv", "WEFTIO_REPORT"]);
    assert_eq!(Path::new(&succeed(&mut run)), prefix.path("io.json"));

    let mut run = prefix.weftio(&["run", "echo", "--report", "--help", "--", "-x"]);
    assert_eq!(succeed(&mut run), "--report --help -- -x");
    assert_eq!(
        fail(&mut prefix.weftio(&["run", "sh", "-c", "exit 7"])).0,
        Some(7)
    );
}

#[test]
fn run_names_what_is_wrong() {
    let prefix = Prefix::new();
    let (code, message) = fail(&mut prefix.weftio(&["run", "./absent"]));
    assert_eq!(code, Some(127));
    assert_contains(&message, "cannot run ./absent: No such file");

    assert_contains(
        &fail(&mut prefix.weftio(&["run", "--hint", "cb_nodes", "true"])).1,
        "KEY=VALUE",
    );

    fs::remove_file(prefix.path("lib/libweftio_mpich.so")).unwrap();
    let (_, message) = fail(&mut prefix.weftio(&["run", "--mpi=mpich", "true"]));
    assert_contains(&message, "libweftio_mpich.so is missing");
}

#[test]
fn hints_shows_the_environments_values_and_mistakes() {
    let prefix = Prefix::new();
    fs::write(
        prefix.path("site"),
        "cb_nodes 2\nstriping_unit 1M\nfile_perm rw\n",
    )
    .unwrap();
    let mut hints = prefix.weftio(&["hints"]);
    hints
        .env("ROMIO_HINTS", "site")
        .env("WEFTIO_HINTS", "cb_nodes=3;cb_node=1");
    let table = succeed(&mut hints)
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ");
    for row in [
        "cb_nodes 3 (set)",
        "striping_unit 1048576 (set)",
        "file_perm 0666 The",
    ] {
        assert_contains(&table, row);
    }
    let notes = String::from_utf8(hints.output().unwrap().stderr).unwrap();
    assert_contains(&notes, "site, line 3: ignored file_perm=\"rw\"");
    assert_contains(&notes, "the nearest is cb_nodes");
}

#[test]
fn the_manual_holds_the_current_table() {
    let table = succeed(Command::new(env!("CARGO_BIN_EXE_weftio")).args(["hints", "--markdown"]));
    assert!(
        include_str!("../../docs/hints.md").contains(&format!("\n\n{table}\n\n")),
        "replace the table in docs/hints.md with the output of `weftio hints --markdown`"
    );
}

#[test]
fn doctor_examines_a_directory_and_leaves_nothing_there() {
    let prefix = Prefix::new();
    fs::create_dir(prefix.path("data")).unwrap();
    let mut doctor = prefix.weftio(&["doctor", "data"]);
    let findings = succeed(doctor.env("WEFTIO_HINTS", "weftio_backend=posix;cb_buffer_size=3M"));
    for part in [
        "lib/libweftio_mpich.so",
        "range locks   available",
        "backend       posix",
        "buffers of 3 MiB for reads",
    ] {
        assert_contains(&findings, part);
    }
    assert_eq!(fs::read_dir(prefix.path("data")).unwrap().count(), 0);

    let (_, message) = fail(&mut prefix.weftio(&["doctor", "absent"]));
    assert_contains(&message, "cannot try a file in absent: No such file");
}
