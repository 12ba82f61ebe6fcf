//! `weftio lfi` on compressed files, and what `expand` leaves when it fails.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;
use std::process::{Command, Output};

use tempfile::TempDir;
use weftio_lfi::{Format, Name, Writer};

const SIGNATURE: i64 = i64::from_be_bytes(*b"COMPRESS");

/// A field of `count` values of 1.5, compressed with type 1.
fn constant(count: i64) -> Vec<i64> {
    vec![
        1,
        0,
        SIGNATURE,
        1 << 32 | count,
        i64::from(1.5f32.to_bits()) << 32,
    ]
}

/// A directory with the file `in.lfi`, whose last article, `THT`, the test chooses.
struct Scratch(TempDir);

impl Scratch {
    fn new(tht: &[i64]) -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        let mut file = File::create(scratch.path("in.lfi")).unwrap();
        let mut writer = Writer::create(&mut file, Format::default()).unwrap();
        for (name, words) in [("LFI_COMPRESSED", [0, 0, 1].as_slice()), ("THT", tht)] {
            writer
                .write(&mut file, Name::new(name.as_bytes()).unwrap(), words)
                .unwrap();
        }
        scratch
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Runs a shell script in which `lfi` is the command.
    fn run(&self, script: &str) -> Output {
        Command::new("sh")
            .args([
                "-ec",
                &format!("lfi() {{ \"$WEFTIO\" lfi \"$@\"; }}; {script}"),
            ])
            .env("WEFTIO", env!("CARGO_BIN_EXE_weftio"))
            .current_dir(&self.0)
            .output()
            .unwrap()
    }

    fn stdout(&self, script: &str) -> String {
        let output = self.run(script);
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    /// Asserts that the script fails for `cause`, prints nothing else and changes no file.
    fn refuses(&self, script: &str, cause: &str) {
        let before = self.files();
        let output = self.run(script);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            message.starts_with(&format!("weftio: in.lfi: {cause}")),
            "{message}"
        );
        assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
        assert!(self.files() == before, "{script} changed the directory");
    }

    fn files(&self) -> Vec<(PathBuf, Option<Vec<u8>>)> {
        let paths = fs::read_dir(&self.0)
            .unwrap()
            .map(|entry| entry.unwrap().path());
        let mut files: Vec<_> = paths
            .map(|path| (path.clone(), fs::read(path).ok()))
            .collect();
        files.sort();
        files
    }
}

#[test]
fn a_compressed_field_reads_like_its_plain_copy() {
    let scratch = Scratch::new(&constant(2));
    let dump = "# grid: 1\n# comment: \n# values: 2\n1.5\n1.5\n";
    assert_eq!(scratch.stdout("lfi dump in.lfi THT"), dump);
    assert_eq!(
        scratch.stdout("lfi expand in.lfi out.lfi; lfi dump out.lfi THT"),
        dump
    );
    assert!(
        scratch
            .stdout("lfi dump out.lfi LFI_COMPRESSED")
            .ends_with("\n2\n")
    );
    assert!(
        scratch
            .stdout("lfi dump in.lfi THT --as raw")
            .contains("434f4d5052455353")
    );
    let note = "# THT is compressed, and expands to 2 reals\n";
    assert!(scratch.stdout("lfi list in.lfi").ends_with(note));
    assert!(!scratch.stdout("lfi list out.lfi").contains(note));
}

#[test]
fn compressed_zeros_are_shown_as_reals() {
    let scratch = Scratch::new(&[1, 0, SIGNATURE, 1 << 32 | 1, 0]);
    assert!(scratch.stdout("lfi dump in.lfi THT").ends_with("\n0.0\n"));
}

#[test]
fn the_copy_of_a_private_file_is_private() {
    let scratch = Scratch::new(&constant(2));
    for (mode, output) in [(0o600, "private"), (0o644, "public")] {
        fs::set_permissions(scratch.path("in.lfi"), Permissions::from_mode(mode)).unwrap();
        scratch.stdout(&format!("umask 022; lfi expand in.lfi {output}"));
        let permissions = scratch.path(output).metadata().unwrap().permissions();
        assert_eq!(permissions.mode() & 0o777, mode);
    }
}

#[test]
fn damage_is_named_and_leaves_nothing() {
    let cause = "compressed article THT is damaged";
    let no_planes = Scratch::new(&[1, 0, SIGNATURE, 3 << 32 | 4, 2 << 32 | 2]);
    let bad_type = Scratch::new(&[1, 0, SIGNATURE, 9 << 32 | 4, 0]);
    for scratch in [&no_planes, &bad_type] {
        scratch.refuses("lfi dump in.lfi THT", cause);
        scratch.refuses("lfi expand in.lfi out.lfi", cause);
    }
    assert!(bad_type.stdout("lfi list in.lfi").contains(cause));
}

#[test]
fn a_huge_claim_is_refused_unless_allowed() {
    let scratch = Scratch::new(&constant(4_000_000_000));
    let cause = "compressed article THT claims 4000000000 values";
    scratch.refuses("lfi dump in.lfi THT", cause);
    scratch.refuses("lfi expand in.lfi out.lfi", cause);
    let allowed = "ulimit -v 500000; lfi dump in.lfi THT --max-values 4000000000 | head -4";
    assert!(
        scratch
            .stdout(allowed)
            .ends_with("# values: 4000000000\n1.5\n")
    );
}

#[test]
fn running_out_of_room_leaves_nothing() {
    let scratch = Scratch::new(&constant(100_000));
    let script = "ulimit -f 100; lfi expand in.lfi out.lfi";
    scratch.refuses(script, "cannot write out.lfi: File too large");
}

#[test]
fn no_file_is_replaced() {
    let scratch = Scratch::new(&constant(2));
    fs::write(scratch.path("other"), "precious").unwrap();
    symlink("in.lfi", scratch.path("alias")).unwrap();
    symlink("absent", scratch.path("dangling")).unwrap();
    for (output, cause) in [
        ("in.lfi", "the output in.lfi is the same file"),
        ("alias", "the output alias is the same file"),
        ("other", "cannot write other: it already exists"),
        ("dangling", "cannot write dangling: it already exists"),
        ("absent/out", "cannot write absent/out: No such file"),
    ] {
        scratch.refuses(&format!("lfi expand in.lfi {output}"), cause);
    }
}
