//! What holds for any input.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use weftio_hints::{BufferSizes, Hint, Hints, Note, TABLE, When};

use crate::support::{bare, open, with_file};

fn key() -> impl Strategy<Value = String> {
    select(TABLE.iter().flat_map(Hint::names).collect::<Vec<_>>()).prop_map(str::to_owned)
}

fn value() -> impl Strategy<Value = String> {
    prop_oneof![
        "[0-7]{1,3}",
        r"-?[0-9]{0,22}(\.[0-9]{0,45})?(|k|MiB|T|s|e9)",
        r"true|off|auto|null|global|specific|by_nodes|random|read_once,sequential|\*:[0-9*]",
        ".{0,8}",
    ]
}

fn hints() -> impl Strategy<Value = Hints> {
    vec((key(), value()), 0..150).prop_map(|program| {
        let mut hints = Hints::default();
        hints.apply(&bare(), &program, When::Open);
        hints.fill_buffer_sizes(BufferSizes::LOCAL);
        hints
    })
}

fn is_one_short_line(note: &Note) -> bool {
    let text = note.to_string();
    text.len() < 1200 && !text.contains(char::is_control)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn entries_read_back_without_a_warning(hints in hints()) {
        let entries = hints.entries();
        let program: Vec<_> = entries.iter().map(|(key, value)| (*key, value.as_str())).collect();
        let (copy, notes) = open(&bare(), &program);
        prop_assert!(!notes.iter().any(Note::is_warning), "{notes:?}");
        prop_assert_eq!(copy.entries(), hints.entries());
    }

    #[test]
    fn entries_are_distinct_and_never_empty(hints in hints()) {
        let entries = hints.entries();
        for (key, value) in &entries {
            prop_assert!(!value.is_empty());
            prop_assert_eq!(entries.iter().filter(|(other, _)| other == key).count(), 1);
        }
    }

    #[test]
    fn adopting_replaces_the_collective_hints_only(root in hints(), own in hints()) {
        let mut agreed = own.clone();
        agreed.adopt_collective(&root.encode_collective());
        prop_assert_eq!(root.encode_collective().len(), own.encode_collective().len());
        for hint in TABLE {
            let expected = if hint.is_collective() { &root } else { &own };
            prop_assert_eq!(hint.value(&agreed), hint.value(expected), "{}", hint.key);
        }
    }

    #[test]
    fn a_line_of_a_file_means_what_the_programs_hint_does(key in key(), value in value()) {
        let from_file = open(&with_file(format!("{key} = {value}").as_bytes()), &[]);
        let from_program = open(&bare(), &[(&key, &value)]);
        if from_program.1.is_empty() {
            prop_assert_eq!(from_file, from_program);
        } else {
            prop_assert_eq!(from_program.0, Hints::default());
        }
    }

    #[test]
    fn any_bytes_give_short_notes(start in select(vec![&b""[..], b"\xFF\xFE", b"\0\0\xFE\xFF"]),
                                  rest in vec(7..=u8::MAX, 0..400)) {
        let environment = with_file(&[start, &rest].concat())
            .with_variable(&String::from_utf8_lossy(&rest));
        prop_assert!(open(&environment, &[]).1.iter().all(is_one_short_line));
    }
}
