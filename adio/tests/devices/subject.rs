//! The file under test, and shorthands for using it.

use std::env;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use weftio_adio::{Device, Location, OpenOptions, ReadTransfer, WriteTransfer, errno_of};

/// What a buffer holds before a read.
pub const UNTOUCHED: u8 = 0xEE;

/// A name that no file has yet, and a way to open it.
pub struct Subject {
    pub backend: &'static str,
    pub location: Location,
    /// For reading, writing and creating.
    pub options: OpenOptions,
    directory: TempDir,
}

impl Subject {
    pub fn local(backend: &'static str) -> Self {
        let directory = TempDir::new().unwrap();
        Self {
            backend,
            location: Location::parse(directory.path().join("file").as_ref(), backend),
            options: OpenOptions {
                read: true,
                write: true,
                create: true,
                ..OpenOptions::default()
            },
            directory,
        }
    }

    pub fn remote() -> Self {
        let mut subject = Self::local("xrootd");
        let unique = subject.directory.path().file_name().unwrap().display();
        let url = format!("{}/{unique}", env::var("TEST_XROOTD_URL").unwrap());
        subject.location = Location::parse(url.as_ref(), "auto");
        subject
    }

    pub fn direct(mut self) -> Self {
        self.options.direct = true;
        self
    }

    pub fn queue_depth(mut self, depth: u32) -> Self {
        self.options.queue_depth = Some(depth);
        self
    }

    pub fn path(&self) -> PathBuf {
        self.directory.path().join("file")
    }

    pub fn open(&self) -> Box<dyn Device> {
        self.open_with(|_| {}).unwrap()
    }

    /// Opens with changed options. A failure is given as its error number.
    pub fn open_with(&self, change: impl FnOnce(&mut OpenOptions)) -> Result<Box<dyn Device>, i32> {
        let mut options = self.options.clone();
        change(&mut options);
        self.location
            .open(&options)
            .map_err(|error| errno_of(&error).unwrap())
    }

    /// The same backend and options, on another file.
    pub fn at(&self, path: impl AsRef<Path>) -> Self {
        Self {
            location: Location::parse(path.as_ref().as_ref(), self.backend),
            options: self.options.clone(),
            ..Self::local(self.backend)
        }
    }
}

pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub fn put(device: &dyn Device, offset: u64, data: &[u8]) {
    device.write(&[WriteTransfer { offset, data }]).unwrap();
}

/// Reads up to `length` bytes, and checks that the rest of the buffer is left alone.
pub fn get(device: &dyn Device, offset: u64, length: usize) -> Vec<u8> {
    let mut buffer = vec![UNTOUCHED; length];
    let read = device
        .read(&mut [ReadTransfer {
            offset,
            data: &mut buffer,
        }])
        .unwrap();
    let rest = buffer.split_off(read.try_into().unwrap());
    assert!(rest == vec![UNTOUCHED; rest.len()]);
    buffer
}

pub fn content(device: &dyn Device) -> Vec<u8> {
    get(
        device,
        0,
        usize::try_from(device.size().unwrap()).unwrap() + 1,
    )
}

/// The part of `storage` that starts `shift` bytes after a page boundary.
pub fn placed(storage: &mut [u8], shift: usize, length: usize) -> &mut [u8] {
    let start = storage.as_ptr().align_offset(4096) + shift;
    &mut storage[start..][..length]
}
