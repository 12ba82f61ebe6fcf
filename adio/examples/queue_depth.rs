//! Times POSIX beside io_uring at several queue depths, where the disk is what counts.
//!
//!     cargo run --release -p weftio-adio --example queue_depth -- [DIRECTORY [MIB]]

use std::error::Error;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Instant;
use std::{env, io};

use nix::fcntl::{PosixFadviseAdvice, posix_fadvise};
use weftio_adio::{Location, OpenOptions, ReadTransfer, WriteTransfer};

const MIB: usize = 1 << 20;
const REPEATS: usize = 3;
const BACKENDS: [(&str, Option<u32>); 5] = [
    ("posix", None),
    ("uring", Some(1)),
    ("uring", Some(8)),
    ("uring", Some(32)),
    ("uring", Some(128)),
];

/// One call that moves a `piece` at every `stride` of the file.
struct Case {
    name: &'static str,
    write: bool,
    direct: bool,
    piece: usize,
    stride: usize,
}

const fn case(name: &'static str, write: bool, direct: bool, piece: usize, stride: usize) -> Case {
    Case {
        name,
        write,
        direct,
        piece,
        stride,
    }
}

const CASES: [Case; 7] = [
    case("buffered write", true, false, 16 * MIB, 16 * MIB),
    case("cold read", false, false, 16 * MIB, 16 * MIB),
    case(
        "cold read, 16 KiB of 128",
        false,
        false,
        16 << 10,
        128 << 10,
    ),
    case("direct read", false, true, 16 * MIB, 16 * MIB),
    case(
        "direct read, 16 KiB of 128",
        false,
        true,
        16 << 10,
        128 << 10,
    ),
    case("direct write", true, true, 16 * MIB, 16 * MIB),
    case(
        "direct write, 16 KiB of 128",
        true,
        true,
        16 << 10,
        128 << 10,
    ),
];

fn main() -> Result<(), Box<dyn Error>> {
    let directory = env::args_os()
        .nth(1)
        .map_or_else(env::temp_dir, PathBuf::from);
    let size = env::args()
        .nth(2)
        .map_or(Ok(256), |text| text.parse::<usize>())?
        * MIB;
    let mut storage = vec![1; size + 4096];
    let start = storage.as_ptr().align_offset(4096);
    let memory = &mut storage[start..][..size];
    let file = tempfile::NamedTempFile::new_in(directory)?;
    std::fs::write(&file, &*memory)?;

    print!("{:28}", format!("MiB/s, best of {REPEATS}"));
    for (backend, depth) in BACKENDS {
        print!(
            "{:>11}",
            depth.map_or(backend.into(), |depth| format!("{backend} {depth}"))
        );
    }
    for case in &CASES {
        print!("\n{:28}", case.name);
        for backend in BACKENDS {
            let speeds = (0..REPEATS).map(|_| speed(file.path(), backend, case, memory));
            let speeds = speeds.collect::<io::Result<Vec<_>>>()?;
            print!("{:11.0}", speeds.into_iter().fold(0.0, f64::max));
        }
    }
    println!();
    Ok(())
}

fn speed(
    path: &Path,
    backend: (&str, Option<u32>),
    case: &Case,
    memory: &mut [u8],
) -> io::Result<f64> {
    let (backend, queue_depth) = backend;
    evict(path)?;
    let device = Location::parse(path.as_ref(), backend).open(&OpenOptions {
        read: true,
        write: true,
        direct: case.direct,
        queue_depth,
        ..OpenOptions::default()
    })?;
    if (device.backend(), device.properties().direct) != (backend, case.direct) {
        return Err(io::Error::other(format!(
            "{backend} cannot do a {} here",
            case.name
        )));
    }
    let offsets = (0..memory.len() as u64).step_by(case.stride);
    let pieces = offsets.zip(memory.chunks_mut(case.piece));
    let mut reads: Vec<_> = pieces
        .map(|(offset, data)| ReadTransfer { offset, data })
        .collect();
    let bytes: usize = reads.iter().map(|read| read.data.len()).sum();

    let start = Instant::now();
    let outcome = if case.write {
        let writes = reads.iter().map(|read| WriteTransfer {
            offset: read.offset,
            data: read.data,
        });
        device.write(&writes.collect::<Vec<_>>())
    } else {
        device.read(&mut reads).map(drop)
    };
    outcome.map_err(|failure| failure.cause)?;
    Ok(bytes as f64 / MIB as f64 / start.elapsed().as_secs_f64())
}

/// Removes the file from the page cache.
fn evict(path: &Path) -> io::Result<()> {
    let file = File::open(path)?;
    file.sync_all()?;
    Ok(posix_fadvise(
        &file,
        0,
        0,
        PosixFadviseAdvice::POSIX_FADV_DONTNEED,
    )?)
}
