//! The one thread of a process that ends its leases. It runs only while there are any.
//!
//! A rank that starts a lease registers it here. The thread then *ticks* each lease at the times
//! that it asks for, so that a lease ends even if the program makes no further call.

use std::sync::{Arc, Mutex, Weak};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{io, ptr};

use crate::{hold, spawn_helper};

const STACK_BYTES: usize = 256 << 10;

/// Something that needs attention from time to time.
pub(super) trait Watched: Send + Sync {
    /// Does what is due, and returns the time until the next call, unless none is needed.
    fn tick(&self) -> Option<Duration>;
}

struct Watcher {
    /// What is watched, each with the serial number of its request.
    watched: Vec<(u64, Weak<dyn Watched>)>,
    requests: u64,
    thread: Option<JoinHandle<()>>,
}

static WATCHER: Mutex<Watcher> = Mutex::new(Watcher {
    watched: Vec::new(),
    requests: 0,
    thread: None,
});

/// Has `subject` ticked until it needs no more. Fails if there is no thread to be had.
pub(super) fn watch(subject: Arc<dyn Watched>) -> io::Result<()> {
    let mut watcher = hold(&WATCHER);
    match &watcher.thread {
        Some(thread) => thread.thread().unpark(),
        None => watcher.thread = Some(spawn_helper(STACK_BYTES, run)?),
    }
    watcher.remove(&*subject);
    watcher.requests += 1;
    let entry = (watcher.requests, Arc::downgrade(&subject));
    watcher.watched.push(entry);
    Ok(())
}

/// Stops watching `subject`. If it was the last, this waits for the end of the thread.
pub(super) fn forget(subject: &dyn Watched) {
    let mut watcher = hold(&WATCHER);
    watcher.remove(subject);
    let unemployed = watcher.watched.is_empty().then(|| watcher.thread.take());
    drop(watcher);
    if let Some(Some(thread)) = unemployed {
        thread.thread().unpark();
        // The thread has no result, and a panic has been printed.
        let _ = thread.join();
    }
}

impl Watcher {
    fn remove(&mut self, subject: &dyn Watched) {
        self.watched
            .retain(|(_, other)| !ptr::addr_eq(other.as_ptr(), subject));
    }
}

fn run() {
    while let Some(watched) = work_list() {
        // A tick may wait for a server, so the list is not locked meanwhile.
        let naps = watched.into_iter().filter_map(|(serial, subject)| {
            let nap = subject.upgrade().and_then(|subject| subject.tick());
            if nap.is_none() {
                hold(&WATCHER).watched.retain(|(other, _)| *other != serial);
            }
            nap
        });
        thread::park_timeout(naps.min().unwrap_or_default());
    }
}

/// What to tick next, or `None` if this thread is to end.
fn work_list() -> Option<Vec<(u64, Weak<dyn Watched>)>> {
    let mut watcher = hold(&WATCHER);
    let in_office = watcher.thread.as_ref()?.thread().id() == thread::current().id();
    if in_office && watcher.watched.is_empty() {
        watcher.thread = None;
        return None;
    }
    in_office.then(|| watcher.watched.clone())
}
