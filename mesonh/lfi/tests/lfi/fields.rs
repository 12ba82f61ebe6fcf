//! MésoNH's fields inside articles.

use weftio_lfi::{Error, Field, FieldFault, Format, Label};

use crate::{name, numbered_file};

const SIGNATURE: i64 = 0x434F_4D50_5245_5353;

fn field(words: &[i64], marked_compressed: bool) -> weftio_lfi::Result<Field> {
    let (mut file, mut writer) = numbered_file(Format::default(), 0);
    writer.write(&mut file, name("F"), words)?;
    if marked_compressed {
        writer.write(&mut file, name("LFI_COMPRESSED"), &[0, 0, 1])?;
    }
    writer.index().field(&file, writer.index().find(name("F"))?)
}

#[test]
fn a_label_takes_one_word_a_character() {
    let label = Label::new(4, 3, b"K").unwrap();
    assert_eq!(label.encode(), [4, 3, 75, 32, 32]);
    let found = field(&[4, 3, 75, 32, 32, 11, 12], false).unwrap();
    assert_eq!(
        (found.label, found.values.start, found.values.count),
        (label, 1541, 2)
    );
}

#[test]
fn malformed_fields_name_their_fault() {
    let cases: [(&[i64], _); 6] = [
        (&[1], FieldFault::NoValues),
        (&[1, 1, 75], FieldFault::NoValues),
        (&[1, 50, 75, 0], FieldFault::NoValues),
        (&[9, 0, 0], FieldFault::Grid(9)),
        (&[1, 101, 0], FieldFault::CommentLength(101)),
        (&[1, 1, 999, 0], FieldFault::Character(999)),
    ];
    for (words, fault) in cases {
        assert!(matches!(field(words, false), Err(Error::BadField(_, found)) if found == fault));
    }
}

#[test]
fn compression_is_told_from_a_value_that_looks_like_it() {
    assert!(matches!(
        field(&[1, 0, SIGNATURE, 1 << 32 | 60, 0], false),
        Err(Error::Compressed(_))
    ));
    assert!(matches!(
        field(&[1, 0, SIGNATURE, 0], true),
        Err(Error::Compressed(_))
    ));
    assert!(field(&[1, 0, SIGNATURE, 0], false).is_ok());
    assert!(field(&[1, 0, 5, 1 << 32], true).is_ok());
}
