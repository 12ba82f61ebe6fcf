//! What `Device` promises, wherever the file is.

use std::io::ErrorKind;
use std::thread;

use weftio_adio::{Device, LockKind, ReadTransfer, WriteTransfer};

use crate::subject::{Subject, UNTOUCHED, content, get, noise, placed, put};

pub fn a_new_file_is_empty(subject: &Subject) {
    let device = subject.open();
    assert_eq!(device.size().unwrap(), 0);
    assert_eq!(get(&*device, 0, 10), []);
    device.sync().unwrap();
    device.close().unwrap();
    subject.location.delete().unwrap();
}

pub fn empty_transfers_do_nothing(subject: &Subject) {
    let device = subject.open();
    device.write(&[]).unwrap();
    put(&*device, 100, &[]);
    assert_eq!(device.read(&mut []).unwrap(), 0);
    assert_eq!(device.size().unwrap(), 0);
}

pub fn nothing_is_kept(subject: &Subject) {
    let device = subject.open();
    put(&*device, 0, b"gone");
    assert_eq!(content(&*device), []);
    assert!(device.try_lock(0..9, LockKind::Exclusive).unwrap());
    assert!(!subject.path().exists());
}

/// Ascending ranges below `end`: some empty, some adjacent, some aligned.
fn random_ranges(random: &mut fastrand::Rng, end: usize) -> Vec<(usize, usize)> {
    let mut step = || [0, random.usize(..50), random.usize(..20_000), 4096][random.usize(..4)];
    let (mut ranges, mut at) = (Vec::new(), 0);
    loop {
        let (start, length) = (at + step(), step());
        at = start + length;
        if at > end {
            return ranges;
        }
        ranges.push((start, length));
    }
}

pub fn random_lists_match_a_model(subject: &Subject) {
    const SIZE: usize = 300_000;
    let device = subject.open();
    device.set_size(SIZE as u64).unwrap();
    let mut model = vec![0; SIZE];
    for seed in 0..10 {
        let (mut random, source) = (fastrand::Rng::with_seed(seed), noise(seed, SIZE));
        let mut writes = Vec::new();
        for (start, length) in random_ranges(&mut random, SIZE) {
            let data = &source[start..][..length];
            model[start..][..length].copy_from_slice(data);
            writes.push(WriteTransfer {
                offset: start as u64,
                data,
            });
        }
        if seed % 2 == 1 {
            random.shuffle(&mut writes);
        }
        device.write(&writes).unwrap();
        check_list_read(&*device, &model, &random_ranges(&mut random, SIZE + 50_000));
    }
    assert!(content(&*device) == model);
}

pub fn check_list_read(device: &dyn Device, model: &[u8], ranges: &[(usize, usize)]) {
    let mut buffers: Vec<_> = ranges
        .iter()
        .map(|&(_, length)| vec![UNTOUCHED; length])
        .collect();
    let mut reads: Vec<_> = (ranges.iter().zip(&mut buffers))
        .map(|(&(start, _), data)| ReadTransfer {
            offset: start as u64,
            data,
        })
        .collect();
    let read = device.read(&mut reads).unwrap();

    let within = |at: usize| at.min(model.len());
    let parts = ranges
        .iter()
        .map(|&(start, length)| &model[within(start)..within(start + length)]);
    let (mut expected, found) = (parts.collect::<Vec<_>>().concat(), buffers.concat());
    assert_eq!(read, expected.len() as u64);
    expected.resize(found.len(), UNTOUCHED);
    assert!(found == expected);
}

/// More transfers than a vectored call or a queue takes.
pub fn a_long_run_of_small_transfers_is_whole(subject: &Subject) {
    let (device, source) = (subject.open(), noise(1, 3 * 2500));
    let pieces = (0..).step_by(3).zip(source.chunks(3));
    let writes: Vec<_> = pieces
        .map(|(offset, data)| WriteTransfer { offset, data })
        .collect();
    device.write(&writes).unwrap();
    let ranges: Vec<_> = (0..1600).map(|index| (5 * index, 5)).collect();
    check_list_read(&*device, &source, &ranges);
}

pub fn a_read_past_the_end_leaves_the_rest_alone(subject: &Subject) {
    let (device, source) = (subject.open(), noise(2, 10_000));
    put(&*device, 0, &source);
    let mut storage = vec![UNTOUCHED; 2 << 20];
    let data = placed(&mut storage, 0, 1 << 20);
    assert_eq!(
        device
            .read(&mut [ReadTransfer { offset: 0, data }])
            .unwrap(),
        10_000
    );
    assert!(data[..10_000] == source && data[10_000..].iter().all(|&byte| byte == UNTOUCHED));
    assert_eq!(get(&*device, 10_000, 5), []);
    assert_eq!(get(&*device, 1 << 40, 5), []);
}

pub fn large_transfers_work_at_any_alignment(subject: &Subject) {
    const LENGTH: usize = (9 << 20) + 123;
    let (device, source) = (subject.open(), noise(3, LENGTH));
    let mut storage = vec![0; LENGTH + 8192];
    for (offset, shift) in [(0, 0), (4096, 7), (100, 100), (5000, 1)] {
        device.set_size(0).unwrap();
        device.expect_write(offset..offset + 2 * LENGTH as u64);
        let data = placed(&mut storage, shift, LENGTH);
        data.copy_from_slice(&source);
        put(&*device, offset, data);
        assert_eq!(device.size().unwrap(), offset + LENGTH as u64);
        data.fill(0);
        assert_eq!(
            device.read(&mut [ReadTransfer { offset, data }]).unwrap(),
            LENGTH as u64
        );
        assert!(*data == source, "at {offset}, {shift} bytes into a page");
        assert_eq!(
            get(&*device, offset + 5_000_000, 9),
            source[5_000_000..][..9]
        );
    }
}

pub fn offsets_pass_4_gib(subject: &Subject) {
    let device = subject.open();
    put(&*device, 5 << 30, b"far");
    assert_eq!(device.size().unwrap(), (5 << 30) + 3);
    assert_eq!(get(&*device, (5 << 30) - 1, 9), b"\0far");
    subject.location.delete().unwrap();
}

pub fn impossible_offsets_fail(subject: &Subject) {
    let device = subject.open();
    for offset in [u64::MAX, 1 << 63, (1 << 63) - 1] {
        let failure = device
            .write(&[WriteTransfer {
                offset,
                data: b"xy",
            }])
            .unwrap_err();
        assert_eq!(failure.moved, 0);
    }
    assert!(device.set_size(u64::MAX).is_err() && device.preallocate(u64::MAX).is_err());
    assert_eq!(device.size().unwrap(), 0);
}

pub fn the_size_can_be_set(subject: &Subject) {
    let device = subject.open();
    put(&*device, 0, b"abcdef");
    device.set_size(2).unwrap();
    device.set_size(4).unwrap();
    assert_eq!(content(&*device), b"ab\0\0");
}

pub fn preallocation_keeps_data(subject: &Subject) {
    let device = subject.open();
    put(&*device, 70_000, b"kept");
    for size in [0, 10, 200_000, 100] {
        device.preallocate(size).unwrap();
    }
    let mut expected = vec![0; 200_000];
    expected[70_000..][..4].copy_from_slice(b"kept");
    assert!(content(&*device) == expected);
}

pub fn opening_follows_the_options(subject: &Subject) {
    assert_eq!(
        subject.open_with(|how| how.create = false).err(),
        Some(libc::ENOENT)
    );
    assert_eq!(
        subject.location.delete().unwrap_err().kind(),
        ErrorKind::NotFound
    );
    put(
        &*subject.open_with(|how| how.exclusive = true).unwrap(),
        0,
        b"old",
    );
    assert_eq!(
        subject.open_with(|how| how.exclusive = true).err(),
        Some(libc::EEXIST)
    );
    assert_eq!(content(&*subject.open()), b"old");
    assert_eq!(
        content(&*subject.open_with(|how| how.truncate = true).unwrap()),
        []
    );

    let below = |suffix| {
        subject
            .location
            .with_suffix(suffix)
            .open(&subject.options)
            .err()
    };
    assert_eq!(below("/x").unwrap().kind(), ErrorKind::NotADirectory);
    assert_eq!(below(".missing/x").unwrap().kind(), ErrorKind::NotFound);
}

pub fn a_reader_cannot_write(subject: &Subject) {
    put(&*subject.open(), 0, b"old");
    let reader = subject
        .open_with(|how| (how.write, how.create) = (false, false))
        .unwrap();
    assert!(
        reader
            .write(&[WriteTransfer {
                offset: 0,
                data: b"new"
            }])
            .is_err()
    );
    assert!(reader.set_size(0).is_err());
    reader.sync().unwrap();
    assert_eq!(content(&*reader), b"old");
}

pub fn two_opens_share_the_file(subject: &Subject) {
    let (first, second) = (subject.open(), subject.open());
    for (writer, reader, text) in [(&first, &second, "one"), (&second, &first, "longer")] {
        put(&**writer, 0, text.as_bytes());
        writer.flush_client_cache().unwrap();
        reader.revalidate_cache();
        assert_eq!(content(&**reader), text.as_bytes());
    }
}

pub fn threads_share_a_device(subject: &Subject) {
    const PIECE: usize = 40_000;
    let (device, source) = (subject.open(), noise(4, 40 * PIECE));
    thread::scope(|scope| {
        for first in 0..4 {
            let (device, source) = (&*device, &source);
            scope.spawn(move || {
                for (index, data) in source.chunks(PIECE).enumerate().skip(first).step_by(4) {
                    put(device, (index * PIECE) as u64, data);
                    assert!(get(device, (index * PIECE) as u64, PIECE) == data);
                }
            });
        }
    });
    assert!(content(&*device) == source);
}

pub fn appenders_lose_nothing(subject: &Subject) {
    subject.open().close().unwrap();
    thread::scope(|scope| {
        for writer in 1..=3 {
            scope.spawn(move || {
                let device = subject.open_with(|how| how.append = true).unwrap();
                let ends: Vec<_> = (0..20)
                    .map(|_| device.append(&[writer; 10]).unwrap())
                    .collect();
                assert!(
                    ends.iter()
                        .all(|end| get(&*device, end - 10, 10) == [writer; 10])
                );
            });
        }
    });
    assert_eq!(subject.open().size().unwrap(), 600);
}

pub fn locks_exclude_or_are_refused(subject: &Subject) {
    use LockKind::{Exclusive, Shared};
    const END: u64 = i64::MAX as u64;
    let (first, second) = (subject.open(), subject.open());
    if subject.location.is_remote() {
        assert_eq!(
            first.try_lock(0..1, Shared).unwrap_err().kind(),
            ErrorKind::Unsupported
        );
        return assert!(!first.properties().rewritable);
    }
    assert!(first.try_lock(0..10, Shared).unwrap() && first.try_lock(20..END, Exclusive).unwrap());
    subject.open().close().unwrap();
    first.sync().unwrap();
    assert!(second.try_lock(0..20, Shared).unwrap());
    assert!(
        second.try_lock(30..30, Exclusive).unwrap(),
        "an empty range meets nobody"
    );
    assert!(!second.try_lock(9..10, Exclusive).unwrap());
    assert!(!second.try_lock(END - 1..u64::MAX, Shared).unwrap());
    first.unlock(20..END).unwrap();
    assert!(second.try_lock(10..END, Exclusive).unwrap());
    first.unlock(0..END).unwrap();
    assert!(second.try_lock(0..10, Exclusive).unwrap());
}
