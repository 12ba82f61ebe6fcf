//! What the backends for mounted file systems promise besides.

use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::process::Command;
use std::{env, fs, thread};

use nix::sys::resource::{Resource, setrlimit};
use nix::sys::stat::Mode;
use weftio_adio::{LockKind, ReadTransfer, WriteTransfer, errno_of};

use crate::subject::{Subject, content, get, noise, put};

/// Runs `body` in a process of its own, since it changes what all threads share.
fn alone(body: impl FnOnce()) {
    if env::var_os("TEST_IS_ALONE").is_some() {
        return body();
    }
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--exact", thread::current().name().unwrap()]);
    let output = command.env("TEST_IS_ALONE", "1").output().unwrap();
    assert!(
        String::from_utf8_lossy(&output.stdout).contains(" 1 passed"),
        "{output:?}"
    );
}

pub fn the_traits_tell_the_truth(subject: &Subject) {
    let device = subject
        .open_with(|how| how.permissions = Some(0o600))
        .unwrap();
    assert_eq!(
        fs::metadata(subject.path()).unwrap().permissions().mode() & 0o777,
        0o600
    );
    let has_uring = io_uring::IoUring::new(1).is_ok();
    assert_eq!(
        device.backend(),
        if has_uring { subject.backend } else { "posix" }
    );
    let direct = fs::File::options()
        .read(true)
        .custom_flags(libc::O_DIRECT)
        .open(subject.path());
    let can_be_direct = direct.is_ok() && device.properties().file_system != "glusterfs";
    assert_eq!(
        device.properties().direct,
        subject.options.direct && can_be_direct
    );

    let in_memory = tempfile::NamedTempFile::new_in("/dev/shm").unwrap();
    let properties = subject.at(in_memory.path()).open().properties().clone();
    assert_eq!(properties.file_system, "tmpfs");
    assert!(properties.rewritable && !properties.networked);
    assert!(device.striping().components.is_empty());
}

pub fn the_size_limit_is_an_error(subject: &Subject) {
    const LIMIT: u64 = 1_000_001;
    alone(|| {
        setrlimit(Resource::RLIMIT_FSIZE, LIMIT, LIMIT).unwrap();
        let (device, data) = (subject.open(), &noise(5, 5 << 20));
        device.expect_write(0..5 << 20);
        let failure = device
            .write(&[WriteTransfer { offset: 0, data }])
            .unwrap_err();
        assert_eq!(failure.moved, LIMIT);
        let appender = subject.open_with(|how| how.append = true).unwrap();
        for error in [
            failure.cause,
            device.set_size(LIMIT + 1).unwrap_err(),
            device.preallocate(LIMIT + 1).unwrap_err(),
            appender.append(b"x").unwrap_err().cause,
        ] {
            assert_eq!(errno_of(&error), Some(libc::EFBIG));
        }
        assert!(content(&*device) == data[..1_000_001]);
    });
}

pub fn special_files_behave(subject: &Subject) {
    let null = subject.at("/dev/null").open();
    put(&*null, 5, b"gone");
    assert_eq!(get(&*null, 0, 4), []);
    null.set_size(0).and(null.sync()).and(null.close()).unwrap();
    assert_eq!(get(&*subject.at("/dev/zero").open(), 9, 3), [0; 3]);
    let full = subject.at("/dev/full").open().write(&[WriteTransfer {
        offset: 0,
        data: b"x",
    }]);
    assert_eq!(errno_of(&full.unwrap_err().cause), Some(libc::ENOSPC));

    nix::unistd::mkfifo(&subject.path(), Mode::S_IRWXU).unwrap();
    for write in [false, true] {
        let open =
            |subject: &Subject| subject.open_with(|how| (how.write, how.create) = (write, false));
        assert_eq!(open(subject).err(), Some(libc::ESPIPE));
        // A directory opens for reading only.
        assert_eq!(open(&subject.at("/")).err(), write.then_some(libc::EISDIR));
    }
}

/// Untouched pages cost nothing to write to `/dev/null`, nor to leave unread.
pub fn a_transfer_passes_2_gib(subject: &Subject) {
    const LENGTH: usize = (2 << 30) + 4097;
    let mut data = vec![0; LENGTH];
    let null = subject.at("/dev/null").open();
    put(&*null, 0, &data);
    let halves = [0, LENGTH as u64].map(|offset| WriteTransfer {
        offset,
        data: &data,
    });
    null.write(&halves).unwrap();

    let device = subject.open();
    put(&*device, 0, b"short");
    assert_eq!(
        device
            .read(&mut [ReadTransfer {
                offset: 0,
                data: &mut data
            }])
            .unwrap(),
        5
    );
}

pub fn a_write_only_file_opens(subject: &Subject) {
    let open = || {
        subject
            .open_with(|how| (how.read, how.create) = (false, false))
            .unwrap()
    };
    fs::write(subject.path(), "old").unwrap();
    assert_eq!(
        content(&*open()),
        b"old",
        "reading is added where it is allowed"
    );

    fs::set_permissions(subject.path(), fs::Permissions::from_mode(0o222)).unwrap();
    fs::set_permissions(
        subject.path().with_file_name(""),
        fs::Permissions::from_mode(0o711),
    )
    .unwrap();
    let as_nobody = || {
        // SAFETY: it takes no pointer. It makes root respect permissions, in this thread only.
        unsafe { libc::setfsuid(65_534) };
        let (first, second) = (open(), open());
        put(&*first, 0, b"new");
        assert!(!first.properties().rewritable);
        assert!(first.try_lock(0..1, LockKind::Shared).unwrap());
        assert!(!second.try_lock(0..1, LockKind::Shared).unwrap());
    };
    thread::scope(|scope| drop(scope.spawn(as_nobody)));
}

pub fn forbidden_io_uring_falls_back(subject: &Subject) {
    for call in [libc::SYS_io_uring_setup, libc::SYS_io_uring_enter] {
        let (earlier, data) = (subject.open(), noise(call.unsigned_abs(), 3 << 20));
        let in_a_container = || {
            forbid(call);
            let device = subject.open();
            assert_eq!(device.backend(), "posix");
            put(&*earlier, 0, &data);
            assert!(content(&*device) == data && content(&*earlier) == data);
        };
        thread::scope(|scope| drop(scope.spawn(in_a_container)));
    }
}

/// Makes one system call fail with `EPERM` in this thread, as a container's filter does.
fn forbid(call: libc::c_long) {
    let step = |code: u32, skip_if_unequal, k| libc::sock_filter {
        code: code.try_into().unwrap(),
        jt: 0,
        jf: skip_if_unequal,
        k,
    };
    let mut steps = [
        step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
        step(libc::BPF_JMP | libc::BPF_JEQ, 1, call.try_into().unwrap()),
        step(
            libc::BPF_RET,
            0,
            libc::SECCOMP_RET_ERRNO | libc::EPERM.unsigned_abs(),
        ),
        step(libc::BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
    ];
    let filter = libc::sock_fprog {
        len: 4,
        filter: steps.as_mut_ptr(),
    };
    nix::sys::prctl::set_no_new_privs().unwrap();
    // SAFETY: the filter has the length given, and the kernel copies it.
    let status = unsafe { libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &filter) };
    assert_eq!(status, 0);
}
