//! The output of `weftio lfi expand`: a file that gets its name only once it is whole, and never
//! replaces another.

use std::fs::{File, OpenOptions, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use nix::fcntl::{AT_FDCWD, AtFlags, OFlag};
use nix::unistd::linkat;
use tempfile::TempPath;
use weftio_lfi::Storage;

/// A file being written. Dropping it leaves nothing behind. Its errors name its final path.
pub struct NewFile<'a> {
    path: &'a Path,
    file: File,
    /// Its name meanwhile, on file systems that have no nameless files, such as NFS.
    temporary: Option<TempPath>,
}

impl<'a> NewFile<'a> {
    /// Begins the file that is to be `path`, with the permissions `mode` less the umask.
    pub fn create(path: &'a Path, mode: u32) -> io::Result<Self> {
        // `persist` would refuse too, but only after all the work.
        if path.symlink_metadata().is_ok() {
            return Err(about(path)(io::Error::other("it already exists")));
        }
        let directory = path.parent().filter(|parent| *parent != Path::new(""));
        let directory = directory.unwrap_or(Path::new("."));
        match nameless(directory, mode) {
            Some(file) => Ok(Self {
                path,
                file,
                temporary: None,
            }),
            None => Self::named(path, directory, mode).map_err(about(path)),
        }
    }

    fn named(path: &'a Path, directory: &Path, mode: u32) -> io::Result<Self> {
        let (file, temporary) = tempfile::Builder::new()
            .prefix(".weftio-expand-")
            .permissions(Permissions::from_mode(mode))
            .tempfile_in(directory)?
            .into_parts();
        Ok(Self {
            path,
            file,
            temporary: Some(temporary),
        })
    }

    /// Gives the file its name, unless another file has taken that name meanwhile.
    pub fn persist(self) -> io::Result<()> {
        // A network file system may report a full disk only now.
        self.file.sync_all().map_err(about(self.path))?;
        match self.temporary {
            Some(name) => name.persist_noclobber(self.path).map_err(io::Error::from),
            None => {
                let (from, follow) = (proc_path(&self.file), AtFlags::AT_SYMLINK_FOLLOW);
                linkat(AT_FDCWD, &from, AT_FDCWD, self.path, follow).map_err(io::Error::from)
            }
        }
        .map_err(about(self.path))
    }
}

impl Storage for NewFile<'_> {
    fn size(&self) -> io::Result<u64> {
        self.file.size().map_err(about(self.path))
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.read_at(offset, buffer).map_err(about(self.path))
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.file.write_at(offset, bytes).map_err(about(self.path))
    }
}

/// A file without a name, which vanishes even if the process is killed. Naming it takes `/proc`.
fn nameless(directory: &Path, mode: u32) -> Option<File> {
    OpenOptions::new()
        .read(true)
        .write(true)
        .mode(mode)
        .custom_flags(OFlag::O_TMPFILE.bits())
        .open(directory)
        .ok()
        .filter(|file| proc_path(file).exists())
}

fn proc_path(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

fn about(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |cause| {
        let message = format!("cannot write {}: {cause}", path.display());
        io::Error::new(cause.kind(), message)
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn both_kinds_appear_only_when_persisted_and_replace_nothing() {
        for named in [false, true] {
            let directory = tempfile::tempdir().unwrap();
            let path = directory.path().join("copy");
            let written = |bytes: &[u8]| {
                let file = if named {
                    NewFile::named(&path, directory.path(), 0o600)
                } else {
                    NewFile::create(&path, 0o600)
                };
                let mut file = file.unwrap();
                file.write_at(0, bytes).unwrap();
                file
            };
            let entries = || fs::read_dir(&directory).unwrap().count();

            drop(written(b"abandoned"));
            assert_eq!(entries(), 0);

            let (first, second) = (written(b"first"), written(b"second"));
            assert!(!path.exists());
            first.persist().unwrap();
            let refusal = second.persist().unwrap_err();
            assert_eq!(refusal.kind(), io::ErrorKind::AlreadyExists);
            assert_eq!((entries(), fs::read(&path).unwrap()), (1, b"first".into()));
        }
    }
}
