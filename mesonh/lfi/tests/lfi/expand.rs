//! Plain copies of files.

use weftio_lfi::{ByteOrder, Error, FieldFault, Format, Index};

use crate::streams::{LABEL, Stream, file_with, words};
use crate::{contents, name, numbered_file};

fn expand(file: &Vec<u8>) -> weftio_lfi::Result<Vec<u8>> {
    let mut copy = Vec::new();
    Index::read(file)?.expand(file, &mut copy)?;
    Ok(copy)
}

#[test]
fn only_compressed_fields_and_the_mark_change() {
    let format = Format {
        record_words: 1024,
        order: ByteOrder::Little,
    };
    let (mut file, mut writer) = numbered_file(format, 600);
    // Being longer, this article moves and leaves a hole.
    let stream = Stream::constant(70_000, 0.5).article();
    writer.write(&mut file, name("A00001"), &stream).unwrap();
    writer
        .write(&mut file, name("LFI_COMPRESSED"), &[0, 1, 67, 1])
        .unwrap();

    let mut expected = contents(&file).unwrap();
    expected.insert(
        "A00001".into(),
        [LABEL.into(), words(&vec![0.5; 70_000])].concat(),
    );
    expected.insert("LFI_COMPRESSED".into(), vec![0, 1, 67, 2]);
    let copy = expand(&file).unwrap();
    assert_eq!(contents(&copy).unwrap(), expected);
    assert_eq!(Index::read(&copy).unwrap().format(), format);
    assert_eq!(contents(&expand(&copy).unwrap()).unwrap(), expected);
}

#[test]
fn a_plain_file_gains_no_mark() {
    let (file, _) = numbered_file(Format::default(), 9);
    assert_eq!(
        contents(&expand(&file).unwrap()).unwrap(),
        contents(&file).unwrap()
    );
}

#[test]
fn a_stream_behind_a_damaged_label_is_refused() {
    let mut article = Stream::constant(60, 0.5).article();
    article[0] = 99;
    let error = expand(&file_with(&article)).unwrap_err();
    assert!(matches!(error, Error::BadField(found, FieldFault::Grid(99)) if found == name("THT")));
}
