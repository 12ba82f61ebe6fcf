//! Which value holds, and what is said about the others.

use std::time::{Duration, Instant};

use weftio_hints::{BufferSizes, Hints, Problem, Switch, TABLE, When};

use crate::support::{bare, later, open, pairs, with_file};

#[test]
fn the_variable_beats_the_program_which_beats_the_file() {
    let environment =
        with_file(b"cb_nodes 1\nstriping_factor 1\nweftio_io_rank 1\n").with_variable("cb_nodes=3");
    let (hints, notes) = open(&environment, &[("cb_nodes", "2"), ("striping_factor", "2")]);
    assert_eq!(notes, []);
    assert_eq!(
        (hints.cb_nodes, hints.striping_factor, hints.io_rank),
        (Some(3), Some(2), 1)
    );
}

#[test]
fn later_the_variable_still_wins_and_the_file_undoes_nothing() {
    let environment = with_file(b"cb_nodes 1").with_variable("romio_ds_read=disable;cb_nodes=x");
    let (mut hints, notes) = open(&environment, &[("cb_nodes", "2")]);
    assert_eq!(notes.len(), 1);
    assert_eq!(
        later(&mut hints, &environment, &[("romio_ds_read", "enable")]),
        []
    );
    assert_eq!((hints.cb_nodes, hints.ds_read), (Some(2), Switch::Disable));
}

#[test]
fn a_key_beats_its_alias_in_one_source_but_not_in_a_stronger_one() {
    let mut program = [("coll_read_bufsize", "1"), ("cb_buffer_size", "2")];
    for _ in 0..2 {
        let (hints, _) = open(&bare(), &program);
        assert_eq!(
            (hints.coll_read_bufsize, hints.coll_write_bufsize),
            (Some(1), Some(2))
        );
        program.reverse();
    }
    let (hints, _) = open(&bare().with_variable("cb_buffer_size=3"), &program);
    assert_eq!(
        (hints.coll_read_bufsize, hints.coll_write_bufsize),
        (Some(3), Some(3))
    );
}

#[test]
fn open_only_and_read_only_hints_are_ignored_without_a_warning() {
    let (mut hints, _) = open(&bare(), &[("file_perm", "600")]);
    let before = hints.clone();
    let program = [
        ("file_perm", "0600"),
        ("weftio_backend", "null"),
        ("weftio_nodes", "9"),
    ];
    let notes = later(&mut hints, &bare(), &program);
    assert_eq!(hints, before);
    assert!(notes.iter().all(|note| !note.is_warning()));
    assert_eq!(
        notes
            .into_iter()
            .map(|note| note.problem)
            .collect::<Vec<_>>(),
        [
            Problem::OpenOnly("weftio_backend".into()),
            Problem::ReadOnly("weftio_nodes".into())
        ]
    );
}

#[test]
fn values_are_read_as_people_write_them() {
    for (key, typed, shown) in [
        ("cb_buffer_size", " 4M ", "4194304"),
        ("cb_buffer_size", "4 MiB", "4194304"),
        ("cb_buffer_size", "1.5kb", "1536"),
        ("ind_rd_buffer_size", "1", "1"),
        ("striping_unit", "8G", "8589934592"),
        ("striping_factor", "-1", "-1"),
        ("rwlock_timeout", "0", "0"),
        ("rwlock_timeout", "100", "100"),
        ("rwlock_timeout", ".25s", "0.25"),
        ("shared_file_timeout", "1E-3", "0.001"),
        ("mpiio_concurrency", "FALSE", "false"),
        ("direct_write", "enable", "true"),
        ("romio_cb_write", "True", "enable"),
        ("romio_ds_write", "Auto", "automatic"),
        ("romio_no_indep_rw", "automatic", "false"),
        ("cb_config_list", "*:4", "*:4"),
        ("cb_config_list", "*:*", "*:*"),
        ("file_perm", "640", "0640"),
        ("access_style", "Random, read_once", "read_once,random"),
        ("weftio_backend", "URING", "uring"),
        ("weftio_mode", "GLOBAL", "global"),
        ("weftio_atomicity", "false", "off"),
    ] {
        let (hints, notes) = open(&bare(), &[(key, typed)]);
        assert_eq!(notes, []);
        assert!(
            hints.entries().contains(&(key, shown.to_owned())),
            "{key}={typed}"
        );
    }
}

#[test]
fn a_bad_value_gets_one_warning_and_the_old_value_stays() {
    let sizes = [
        "",
        "0",
        "-1",
        "M",
        "4X",
        "4MM",
        "65.536",
        "65,536",
        "1e6",
        "9999999999T",
    ];
    let others = [
        ("rwlock_timeout", "-1"),
        ("rwlock_timeout", "nan"),
        ("rwlock_timeout", "0,5"),
        ("cb_nodes", "0"),
        ("cb_nodes", "4294967297"),
        ("cb_config_list", "node7:2"),
        ("file_perm", "0999"),
        ("access_style", "random,often"),
        ("mpiio_concurrency", "maybe"),
        ("weftio_backend", "tape"),
        ("weftio_mode", "true"),
    ];
    let (old, _) = open(&bare(), &[("cb_buffer_size", "7"), ("cb_nodes", "7")]);
    for bad in sizes
        .map(|size| ("cb_buffer_size", size))
        .into_iter()
        .chain(others)
    {
        let mut hints = old.clone();
        let notes = hints.apply(&bare(), &pairs(&[bad]), When::Open);
        assert!(
            matches!(&notes[..], [note] if note.is_warning()),
            "{bad:?}: {notes:?}"
        );
        assert_eq!(hints, old);
    }
}

#[test]
fn a_warning_names_source_key_value_and_what_is_expected() {
    let (_, notes) = open(&bare().with_variable("weftio_backend=Tape"), &[]);
    assert_eq!(
        notes[0].to_string(),
        r#"WEFTIO_HINTS: ignored weftio_backend="Tape": expected one of auto, posix, uring, null"#
    );
}

#[test]
fn an_unknown_key_is_silent_and_knows_its_nearest() {
    for (typed, nearest) in [
        ("cb_bufer_size", Some("cb_buffer_size")),
        ("romio_cb_wirte", Some("romio_cb_write")),
        ("backend", Some("weftio_backend")),
        ("nc_var_align", None),
    ] {
        let (_, notes) = open(&bare(), &[(typed, "1")]);
        assert!(!notes[0].is_warning());
        assert_eq!(
            (notes[0].key(), notes[0].nearest_key()),
            (Some(typed), nearest)
        );
    }
}

#[test]
fn a_huge_timeout_still_makes_a_deadline() {
    let (hints, _) = open(&bare(), &[("rwlock_timeout", "1e300")]);
    assert!(hints.rwlock_timeout > Duration::from_secs(1 << 30));
    assert!(Instant::now().checked_add(hints.rwlock_timeout).is_some());
}

#[test]
fn three_hints_decide_on_two_phase_io() {
    let directions = |program| {
        let (hints, _) = open(&bare(), program);
        [hints.two_phase(false), hints.two_phase(true)]
    };
    assert_eq!(directions(&[]), [Switch::Automatic; 2]);
    assert_eq!(
        directions(&[
            ("collective_buffering", "false"),
            ("romio_cb_write", "enable")
        ]),
        [Switch::Disable, Switch::Enable]
    );
    assert_eq!(
        directions(&[("romio_no_indep_rw", "true"), ("romio_cb_read", "disable")]),
        [Switch::Enable; 2]
    );
}

#[test]
fn access_style_tells_whether_to_read_ahead() {
    let sequential = |style| {
        open(&bare(), &[("access_style", style)])
            .0
            .access_style
            .sequential()
    };
    assert_eq!(sequential("read_once,sequential"), Some(true));
    assert_eq!(sequential("reverse_sequential"), Some(false));
    assert_eq!(sequential("write_mostly"), None);
}

#[test]
fn the_table_states_the_default_buffer_sizes() {
    for (index, defaults) in [BufferSizes::LOCAL, BufferSizes::NETWORKED]
        .into_iter()
        .enumerate()
    {
        let (mut filled, mut stated) = (Hints::default(), Hints::default());
        filled.fill_buffer_sizes(defaults);
        for hint in TABLE.iter().filter(|hint| hint.key.ends_with("bufsize")) {
            let words = hint.default_value();
            let size = words.split(' ').nth(2 * index).unwrap();
            later(&mut stated, &bare(), &[(hint.key, size)]);
        }
        assert_eq!(stated, filled);
    }
}
