//! XRootD's POSIX client library, loaded when a remote file is first used.
//!
//! Its calls are static members of a C++ class, but take and give plain C types.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::io;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr;
use std::sync::OnceLock;

use libc::{mode_t, off_t, size_t, ssize_t, stat};
use libloading::os::unix;
use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::errno::explained;

const LIBRARY: &str = "libXrdPosix.so.3";
const MAX_OPEN_FILES: c_int = 16_384;

/// Left alone, the library retries for half an hour. The variables `XRD_CONNECTIONWINDOW` and so
/// on override these settings. Times are in seconds.
const SETTINGS: [(&CStr, c_int); 6] = [
    (c"ConnectionWindow", 10),
    (c"ConnectionRetry", 1),
    (c"RequestTimeout", 30),
    (c"StreamTimeout", 30),
    (c"TimeoutResolution", 1),
    // For this long, the library would repeat a failure without trying the server again.
    (c"StreamErrorWindow", 0),
];

/// The library's calls.
pub(super) struct Client {
    open: unsafe extern "C" fn(*const c_char, c_int, mode_t, *mut c_void) -> c_int,
    close: unsafe extern "C" fn(c_int) -> c_int,
    pread: unsafe extern "C" fn(c_int, *mut c_void, size_t, off_t) -> ssize_t,
    pwrite: unsafe extern "C" fn(c_int, *const c_void, size_t, off_t) -> ssize_t,
    fsync: unsafe extern "C" fn(c_int) -> c_int,
    ftruncate: unsafe extern "C" fn(c_int, off_t) -> c_int,
    fstat: unsafe extern "C" fn(c_int, *mut stat) -> c_int,
    stat: unsafe extern "C" fn(*const c_char, *mut stat) -> c_int,
    unlink: unsafe extern "C" fn(*const c_char) -> c_int,
    mkdir: unsafe extern "C" fn(*const c_char, mode_t) -> c_int,
    rmdir: unsafe extern "C" fn(*const c_char) -> c_int,
    rename: unsafe extern "C" fn(*const c_char, *const c_char) -> c_int,
}

impl Client {
    pub fn get() -> io::Result<&'static Self> {
        static CLIENT: OnceLock<Result<Client, String>> = OnceLock::new();
        CLIENT.get_or_init(Self::load).as_ref().map_err(|cause| {
            let message = format!(
                "remote files need XRootD's client library: install libxrdposix3 (Debian, Ubuntu) \
                 or xrootd-client-libs (Fedora, RHEL) [{cause}]"
            );
            explained(libc::ELIBACC, message)
        })
    }

    fn load() -> Result<Self, String> {
        let library = Library::open()?;
        // SAFETY: a mangled name spells out the arguments, and each agrees with its field's type.
        let client = unsafe {
            Self {
                open: library.function(c"_ZN14XrdPosixXrootd4OpenEPKcijP16XrdPosixCallBack")?,
                close: library.function(c"_ZN14XrdPosixXrootd5CloseEi")?,
                pread: library.function(c"_ZN14XrdPosixXrootd5PreadEiPvml")?,
                pwrite: library.function(c"_ZN14XrdPosixXrootd6PwriteEiPKvml")?,
                fsync: library.function(c"_ZN14XrdPosixXrootd5FsyncEi")?,
                ftruncate: library.function(c"_ZN14XrdPosixXrootd9FtruncateEil")?,
                fstat: library.function(c"_ZN14XrdPosixXrootd5FstatEiP4stat")?,
                stat: library.function(c"_ZN14XrdPosixXrootd4StatEPKcP4stat")?,
                unlink: library.function(c"_ZN14XrdPosixXrootd6UnlinkEPKc")?,
                mkdir: library.function(c"_ZN14XrdPosixXrootd5MkdirEPKcj")?,
                rmdir: library.function(c"_ZN14XrdPosixXrootd5RmdirEPKc")?,
                rename: library.function(c"_ZN14XrdPosixXrootd6RenameEPKcS1_")?,
            }
        };
        library.configure()?;
        library.start()?;
        Ok(client)
    }

    /// Beware: `O_CREAT` without `O_EXCL`, and `O_TRUNC`, both mean "replace the file".
    pub fn open(&'static self, url: &CStr, flags: OFlag, mode: mode_t) -> nix::Result<Handle> {
        // SAFETY: the URL ends with a NUL, and without a callback the call is over on return.
        let fd =
            checked(unsafe { (self.open)(url.as_ptr(), flags.bits(), mode, ptr::null_mut()) })?;
        Ok(Handle { client: self, fd })
    }

    pub fn stat(&self, url: &CStr) -> nix::Result<stat> {
        // SAFETY: the URL ends with a NUL, and `facts` has room for a `stat`.
        facts_from(|facts| unsafe { (self.stat)(url.as_ptr(), facts) })
    }

    /// Makes missing parents too.
    pub fn make_directory(&self, url: &CStr) -> nix::Result<()> {
        // SAFETY: the URL ends with a NUL.
        checked(unsafe { (self.mkdir)(url.as_ptr(), 0o755) }).map(drop)
    }

    pub fn remove_directory(&self, url: &CStr) -> nix::Result<()> {
        // SAFETY: the URL ends with a NUL.
        checked(unsafe { (self.rmdir)(url.as_ptr()) }).map(drop)
    }

    pub fn rename(&self, from: &CStr, to: &CStr) -> nix::Result<()> {
        // SAFETY: both URLs end with a NUL.
        checked(unsafe { (self.rename)(from.as_ptr(), to.as_ptr()) }).map(drop)
    }

    pub fn unlink(&self, url: &CStr) -> nix::Result<()> {
        // SAFETY: the URL ends with a NUL.
        checked(unsafe { (self.unlink)(url.as_ptr()) }).map(drop)
    }
}

/// A file that is open on a server. The library guards each with a lock.
pub(super) struct Handle {
    client: &'static Client,
    fd: c_int,
}

impl Handle {
    pub fn read_at(&self, data: &mut [u8], offset: off_t) -> nix::Result<usize> {
        let (memory, length) = (data.as_mut_ptr().cast(), data.len());
        // SAFETY: the buffer has the length given.
        checked(unsafe { (self.client.pread)(self.fd, memory, length, offset) })
            .map(isize::unsigned_abs)
    }

    pub fn write_at(&self, data: &[u8], offset: off_t) -> nix::Result<usize> {
        let (memory, length) = (data.as_ptr().cast(), data.len());
        // SAFETY: the buffer has the length given.
        checked(unsafe { (self.client.pwrite)(self.fd, memory, length, offset) })
            .map(isize::unsigned_abs)
    }

    /// The size at the time of opening, as this handle's own changes have left it.
    pub fn size(&self) -> nix::Result<u64> {
        // SAFETY: `facts` has room for a `stat`.
        let facts = facts_from(|facts| unsafe { (self.client.fstat)(self.fd, facts) })?;
        Ok(facts.st_size.unsigned_abs())
    }

    pub fn set_size(&self, size: off_t) -> nix::Result<()> {
        // SAFETY: the call takes no pointer.
        checked(unsafe { (self.client.ftruncate)(self.fd, size) }).map(drop)
    }

    pub fn sync(&self) -> nix::Result<()> {
        // SAFETY: the call takes no pointer.
        checked(unsafe { (self.client.fsync)(self.fd) }).map(drop)
    }

    pub fn close(self) -> nix::Result<()> {
        ManuallyDrop::new(self).release()
    }

    fn release(&mut self) -> nix::Result<()> {
        // SAFETY: the call takes no pointer.
        checked(unsafe { (self.client.close)(self.fd) }).map(drop)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // Whoever cares for the outcome calls `close`.
        let _ = self.release();
    }
}

/// The library sets `errno`, but some calls return its negation in place of -1.
fn checked<T: Default + PartialOrd>(result: T) -> nix::Result<T> {
    match Errno::last() {
        _ if result >= T::default() => Ok(result),
        // No signal is meant, but a request that was given up, which a retry does not mend.
        Errno::EINTR => Err(Errno::ECONNRESET),
        errno => Err(errno),
    }
}

fn facts_from(call: impl FnOnce(*mut stat) -> c_int) -> nix::Result<stat> {
    let mut facts = MaybeUninit::zeroed();
    checked(call(facts.as_mut_ptr()))?;
    // SAFETY: a `stat` holds integers only, so zeros are valid wherever the call wrote nothing.
    Ok(unsafe { facts.assume_init() })
}

/// The loaded library. It is never unloaded, since it starts threads.
struct Library(ManuallyDrop<unix::Library>);

impl Library {
    fn open() -> Result<Self, String> {
        // SAFETY: the library's initialisers only set up its own state, and it is never unloaded.
        unsafe { unix::Library::open(Some(LIBRARY), unix::RTLD_NOW | unix::RTLD_LOCAL) }
            .map(|library| Self(ManuallyDrop::new(library)))
            .map_err(|error| error.to_string())
    }

    /// # Safety
    ///
    /// `F` must be a pointer to a function of the symbol's type.
    unsafe fn function<F: Copy>(&self, symbol: &CStr) -> Result<F, String> {
        // SAFETY: the caller vouches for the type, and the function stays loaded for ever.
        unsafe { self.0.get::<F>(symbol.to_bytes_with_nul()) }
            .map(|function| *function)
            .map_err(|error| error.to_string())
    }

    fn configure(&self) -> Result<(), String> {
        type Set = unsafe extern "C" fn(*const c_char, c_int);
        // SAFETY: this is `XrdPosixConfig::SetEnv(const char *, int)`.
        let set: Set = unsafe { self.function(c"_ZN14XrdPosixConfig6SetEnvEPKci")? };
        for (name, value) in SETTINGS {
            // SAFETY: the name ends with a NUL.
            unsafe { set(name.as_ptr(), value) };
        }
        Ok(())
    }

    /// Constructs the one object whose making sets the library up.
    fn start(&self) -> Result<(), String> {
        type Construct = unsafe extern "C" fn(*mut c_void, c_int, c_int, c_int);
        // SAFETY: this is `XrdPosixXrootd::XrdPosixXrootd(int, int, int)`.
        let construct: Construct = unsafe { self.function(c"_ZN14XrdPosixXrootdC1Eiii")? };
        let mut object = [0_u64; 32];
        let limit = getrlimit(Resource::RLIMIT_NOFILE);
        // SAFETY: the class has only static data, and the object is never used again. The
        // negative count asks for descriptors that take none of the process's.
        unsafe { construct(object.as_mut_ptr().cast(), -MAX_OPEN_FILES, 0, 0) };
        if let Ok((soft, hard)) = limit {
            // The library has raised the limit, which is the program's to choose.
            let _ = setrlimit(Resource::RLIMIT_NOFILE, soft, hard);
        }
        Ok(())
    }
}
