//! Checks that two nodes see each other's writes on a shared file system.
//!
//! Run one copy on each node, with each one's output piped to the other's input:
//!
//!     mkfifo back
//!     ssh node1 coherence first DIRECTORY <back | ssh node2 coherence second DIRECTORY >back

use std::error::Error;
use std::io::{self, Read, Write};
use std::path::Path;
use std::{env, thread};

use weftio_adio::{Device, Location, LockKind, OpenOptions, ReadTransfer, WriteTransfer};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const EVERYTHING: std::ops::Range<u64> = 0..i64::MAX as u64;

/// What makes a write visible to the other node.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Means {
    /// `flush_client_cache` and `revalidate_cache`, while the first node locks the whole file.
    Publishing,
    /// The same, towards a second node that has opened the file for reading only.
    PublishingToReader,
    /// A lock around each access, where the traits say that this is enough.
    Locking,
}

struct Node {
    first: bool,
    means: Means,
    device: Box<dyn Device>,
    /// What the file should hold.
    model: Vec<u8>,
}

fn main() -> Outcome {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [role, directory] = &arguments[..] else {
        return Err("usage: coherence first|second DIRECTORY".into());
    };
    for means in [Means::Publishing, Means::PublishingToReader, Means::Locking] {
        // Clients cache small files in ways of their own, and are slow to drop large ones.
        for (size, rounds) in [(3000, 24), (100_000, 200), (8 << 20, 8)] {
            let path = Path::new(directory).join(format!("coherence-{means:?}-{size}"));
            let node = Node::open(role == "first", means, &path, size)?;
            if means != Means::Locking || node.device.properties().rewritable {
                node.check(size, rounds)
                    .map_err(|error| format!("{}: {error}", path.display()))?;
            }
        }
    }
    Ok(())
}

/// Returns once the other node has called it too.
fn meet() -> Outcome {
    io::stdout().write_all(b"\n")?;
    Ok(io::stdin().read_exact(&mut [0])?)
}

impl Node {
    fn open(first: bool, means: Means, path: &Path, size: usize) -> Outcome<Self> {
        let model = vec![0; size];
        if first {
            std::fs::write(path, &model)?;
        }
        meet()?;
        let write = first || means != Means::PublishingToReader;
        let options = OpenOptions {
            read: true,
            write,
            ..OpenOptions::default()
        };
        let device = Location::local(path).open(&options)?;
        meet()?;
        if first {
            eprintln!(
                "{}: {means:?}, {size} bytes",
                device.properties().file_system
            );
        }
        Ok(Self {
            first,
            means,
            device,
            model,
        })
    }

    fn check(mut self, size: usize, rounds: u8) -> Outcome {
        let held = self.means != Means::Locking;
        if held && self.first {
            self.lock()?;
        }
        let mut random = fastrand::Rng::with_seed(1);
        for round in 1..=rounds {
            let by_first = round % 6 < 3 || self.means == Means::PublishingToReader;
            self.round(
                by_first,
                random.usize(..self.model.len()),
                &vec![round; random.usize(1..size)],
            )?;
        }
        if held && !self.first && self.device.try_lock(0..1, LockKind::Shared)? {
            return Err("the other node's lock was lost".into());
        }
        meet()
    }

    fn round(&mut self, by_first: bool, start: usize, data: &[u8]) -> Outcome {
        let end = start + data.len();
        self.model.resize(self.model.len().max(end), 0);
        self.model[start..end].copy_from_slice(data);
        if by_first == self.first {
            let transfer = WriteTransfer {
                offset: start as u64,
                data,
            };
            self.bracket(|| {
                Ok(self
                    .device
                    .write(&[transfer])
                    .map_err(|failure| failure.cause)?)
            })?;
        }
        meet()?;
        if by_first != self.first {
            self.bracket(|| self.compare(end - 1).and_then(|()| self.compare(0)))?;
        }
        meet()
    }

    fn bracket(&self, access: impl FnOnce() -> Outcome) -> Outcome {
        if self.means == Means::Locking {
            self.lock()?;
            access()?;
            return Ok(self.device.unlock(EVERYTHING)?);
        }
        self.device.revalidate_cache()?;
        access()?;
        Ok(self.device.flush_client_cache()?)
    }

    fn lock(&self) -> Outcome {
        while !self.device.try_lock(EVERYTHING, LockKind::Exclusive)? {
            thread::yield_now();
        }
        Ok(())
    }

    /// Compares the size, and the content from `start` on.
    fn compare(&self, start: usize) -> Outcome {
        let (size, expected) = (self.device.size()?, &self.model[start..]);
        let (offset, data) = (start as u64, &mut vec![u8::MAX; expected.len() + 5000]);
        let read = self.device.read(&mut [ReadTransfer { offset, data }]);
        let read = read.map_err(|failure| failure.cause)?;
        if size != self.model.len() as u64 || read != expected.len() as u64 {
            return Err("the size is stale".into());
        }
        let (found, rest) = data.split_at(expected.len());
        if found != expected {
            return Err("the content is stale".into());
        }
        if rest != [u8::MAX; 5000] {
            return Err("the buffer changed past the end of the file".into());
        }
        Ok(())
    }
}
