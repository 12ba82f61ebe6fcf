//! Threads of our own in somebody else's program.
//!
//! The lease's watcher and the workers for nonblocking calls are both started here, with the name
//! `weftio`.

use std::io;
use std::thread::{self, JoinHandle};

use nix::sys::signal::{SigSet, SigmaskHow, Signal};

/// Starts a thread that leaves the program's signals to the program's threads.
pub fn spawn_helper(
    stack_bytes: usize,
    run: impl FnOnce() + Send + 'static,
) -> io::Result<JoinHandle<()>> {
    let mut blocked = SigSet::all();
    blocked.remove(Signal::SIGSEGV);
    blocked.remove(Signal::SIGBUS);
    // The new thread inherits this one's mask.
    let programs = blocked.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    let builder = thread::Builder::new().name("weftio".into());
    let spawned = builder.stack_size(stack_bytes).spawn(run);
    programs
        .thread_set_mask()
        .expect("the mask was in force a moment ago");
    spawned
}
