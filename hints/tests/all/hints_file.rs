//! Hints files as people and their editors write them.

use std::path::Path;

use weftio_hints::{Hints, Origin, Switch};

use crate::support::{bare, open, with_file};

const CLEAN: &str = "# réglages\ncb_buffer_size 4M\ncb_config_list *:2\n\nromio_ds_write disable\n";

fn assert_same_as_clean(content: &[u8]) {
    let expected = Hints {
        coll_read_bufsize: Some(4 << 20),
        coll_write_bufsize: Some(4 << 20),
        aggregators_per_node: Some(2),
        ds_write: Switch::Disable,
        ..Hints::default()
    };
    let shown = String::from_utf8_lossy(content);
    assert_eq!(
        open(&with_file(content), &[]),
        (expected, vec![]),
        "{shown:?}"
    );
}

#[test]
fn layout_does_not_matter() {
    for separator in [" ", "\t", "=", " = ", ": ", "\u{A0}"] {
        for end in [
            "\n",
            "\r\n",
            "\r",
            " # why\n",
            "#why\n",
            ";\n",
            "\0\0\n",
            " \t\n  ",
            "\n\u{FEFF}",
        ] {
            let text = CLEAN.replace(' ', separator).replace('\n', end);
            assert_same_as_clean(text.as_bytes());
            assert_same_as_clean(text.trim_end().to_uppercase().as_bytes());
        }
    }
}

#[test]
fn quotes_do_not_matter() {
    let text = "cb_buffer_size = \"4M\"\n'cb_config_list' “*:2”\n\"romio_ds_write disable\"";
    assert_same_as_clean(text.as_bytes());
}

#[test]
fn encoding_does_not_matter() {
    for text in [CLEAN.to_owned(), format!("\u{FEFF}{CLEAN}")] {
        assert_same_as_clean(text.as_bytes());
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_same_as_clean(&text.encode_utf16().flat_map(unit).collect::<Vec<_>>());
        }
        for unit in [u32::to_le_bytes, u32::to_be_bytes] {
            assert_same_as_clean(
                &text
                    .chars()
                    .map(u32::from)
                    .flat_map(unit)
                    .collect::<Vec<_>>(),
            );
        }
    }
    let latin1: Vec<u8> = CLEAN
        .chars()
        .map(|letter| letter.try_into().unwrap())
        .collect();
    assert_same_as_clean(&latin1);
}

#[test]
fn a_bad_line_gets_a_warning_that_names_it_and_the_rest_holds() {
    for bad in [
        "cb_nodes",
        "cb_nodes four",
        "cb_nodes,4",
        "cb_nodes 4 5",
        "[hints]",
        "= 4",
    ] {
        let content = format!("# first\r\n{bad}\r\nstriping_factor 3\r\n");
        let (hints, notes) = open(&with_file(content.as_bytes()), &[]);
        assert_eq!(
            hints,
            Hints {
                striping_factor: Some(3),
                ..Hints::default()
            }
        );
        assert!(
            matches!(&notes[..], [note] if note.is_warning()),
            "{bad}: {notes:?}"
        );
        assert!(notes[0].to_string().contains(", line 2: "), "{}", notes[0]);
    }
}

#[test]
fn a_file_that_cannot_be_read_gets_one_warning() {
    let named = |path| bare().with_file(Path::new(path));
    for (environment, cause) in [
        (
            named("/no/such/hints"),
            "/no/such/hints: ignored this hints file: No such file",
        ),
        (named("/"), "Is a directory"),
        (named("/dev/zero"), "larger than"),
        (with_file(b"\x7fELF\x02\x01\0\0\n\0"), "not text"),
    ] {
        let (_, notes) = open(&environment, &[]);
        assert!(
            matches!(&notes[..], [note] if note.is_warning()),
            "{notes:?}"
        );
        assert!(matches!(notes[0].origin, Origin::File { line: None, .. }));
        assert!(notes[0].to_string().contains(cause), "{}", notes[0]);
    }
}
