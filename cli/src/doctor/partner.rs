//! How the doctors on two nodes find each other and talk, given nothing but the directory.
//! [`across_nodes`](super::across_nodes) makes the connection, and the trials keep in step over it.
//!
//! The command links no MPI, so it learns its rank from the launcher's variables. The job's last rank
//! makes a directory, and the first claims it. A message is a file there that gets its name only when
//! it is whole, so no client can have cached an earlier state of it.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{env, fs, io};

use anyhow::{Result, bail};
use weftio_adio::{Backoff, Location, OpenOptions};

/// The variables in which launchers give a rank and the job's size. Slurm comes last, since it may
/// have started the launcher; unlike `SLURM_NTASKS`, its variable is unset in a batch script.
const RANK_VARIABLES: [[&str; 2]; 3] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
];
const DIRECTORY_PREFIX: &str = ".weftio-doctor-pair-";
/// How long a doctor waits for the other to appear, and then for each message.
const PATIENCE: Duration = Duration::from_secs(30);
/// A directory whose maker stays silent this long was left by a job that was killed.
const GREETING_PATIENCE: Duration = Duration::from_secs(5);
/// After this wait, a doctor suspects that the other has overlooked its message.
const REMIND_AFTER: Duration = Duration::from_millis(500);
const LONGEST_NAP: Duration = Duration::from_millis(20);
/// Begins a doctor's last message. The rest is its error, if it has one.
const FAREWELL: char = '!';

/// This process's part in the examination.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// No launcher has started a second doctor.
    Alone,
    /// Rank 0, which runs the trials and prints the findings.
    First,
    /// The last rank, which is the likeliest to be on another node.
    Second,
    /// One of the ranks in between, which has nothing to do.
    Idle,
}

/// The connection to the doctor on the other node.
pub struct Partner {
    directory: PathBuf,
    is_first: bool,
    sent: u32,
    received: u32,
    has_left: bool,
}

impl Role {
    pub fn from_environment() -> Self {
        let number = |name| env::var(name).ok()?.parse::<u32>().ok();
        let place = |[rank, size]: [&'static str; 2]| number(rank).zip(number(size));
        match RANK_VARIABLES.into_iter().find_map(place) {
            None | Some((_, 0 | 1)) => Self::Alone,
            Some((0, _)) => Self::First,
            Some((rank, size)) if rank == size - 1 => Self::Second,
            Some(_) => Self::Idle,
        }
    }
}

impl Partner {
    /// Connects as the second doctor: makes a directory in `parent`, and waits for a greeting there.
    /// Returns `None` if none comes, since the first doctor reports that.
    pub fn call(parent: &Path) -> Result<Option<Self>> {
        let directory = tempfile::Builder::new()
            .prefix(DIRECTORY_PREFIX)
            .tempdir_in(parent)?;
        let mut partner = Self::new(directory.path().to_owned(), false);
        // Giving up before the first doctor does leaves time to remove the directory.
        if partner
            .receive_within(PATIENCE.saturating_sub(GREETING_PATIENCE))?
            .is_none()
        {
            return Ok(None);
        }
        partner.send("")?;
        partner.directory = directory.keep();
        Ok(Some(partner))
    }

    /// Connects as the first doctor: claims the second doctor's directory in `parent`, and greets it.
    pub fn answer(parent: &Path) -> Result<Self> {
        let mut backoff = Backoff::up_to(LONGEST_NAP);
        while backoff.waited() < PATIENCE {
            for entry in fs::read_dir(parent)? {
                let entry = entry?;
                let is_call = entry
                    .file_name()
                    .to_string_lossy()
                    .starts_with(DIRECTORY_PREFIX);
                if is_call && fs::create_dir(entry.path().join("claimed")).is_ok() {
                    let mut partner = Self::new(entry.path(), true);
                    partner.send("")?;
                    if partner.receive_within(GREETING_PATIENCE)?.is_some() {
                        return Ok(partner);
                    }
                }
            }
            backoff.pause();
        }
        bail!("the other node did not appear there within {PATIENCE:?}; do both have it mounted?")
    }

    fn new(directory: PathBuf, is_first: bool) -> Self {
        Self {
            directory,
            is_first,
            sent: 0,
            received: 0,
            has_left: false,
        }
    }

    pub fn is_first(&self) -> bool {
        self.is_first
    }

    /// A directory that both doctors may fill, and that goes when they part.
    pub fn directory(&self) -> &Path {
        &self.directory
    }

    /// Waits for the other doctor to call this too, and returns its `text`.
    pub fn exchange(&mut self, text: &str) -> Result<String> {
        self.send(text)?;
        let reply = self.receive()?;
        match reply.strip_prefix(FAREWELL) {
            Some(error) => bail!("on the other node: {error}"),
            None => Ok(reply),
        }
    }

    pub fn barrier(&mut self) -> Result<()> {
        self.exchange("").map(drop)
    }

    /// Whether `holds` is true on both nodes.
    pub fn both(&mut self, holds: bool) -> Result<bool> {
        Ok(self.exchange(&holds.to_string())?.parse::<bool>()? && holds)
    }

    /// Tells the other doctor how this one has ended. The first then removes the directory.
    pub fn part(mut self, error: Option<&anyhow::Error>) -> Result<()> {
        let error = error.map(|error| format!("{error:#}")).unwrap_or_default();
        let mut parted = self
            .send(&format!("{FAREWELL}{error}"))
            .map_err(anyhow::Error::from);
        if self.is_first {
            while parted.is_ok() && !self.has_left {
                parted = self.receive().map(drop);
            }
            fs::remove_dir_all(&self.directory)?;
        } else {
            // No answer follows the last message, but the directory goes once that has been read.
            let mut backoff = Backoff::between(LONGEST_NAP, LONGEST_NAP);
            while backoff.waited() < GREETING_PATIENCE && self.remind().is_ok() {
                backoff.pause();
            }
        }
        parted
    }

    /// Makes the other node look for messages again. An NFS client that looked for one just as it
    /// was sent can take it for missing until the directory next changes.
    fn remind(&self) -> io::Result<()> {
        fs::File::open(&self.directory)?.set_modified(SystemTime::now())
    }

    fn message(&self, from_first: bool, number: u32) -> PathBuf {
        let sender = if from_first { "first" } else { "second" };
        self.directory.join(format!("{sender}-{number}"))
    }

    fn send(&mut self, text: &str) -> io::Result<()> {
        let path = self.message(self.is_first, self.sent);
        let draft = path.with_extension("draft");
        fs::write(&draft, text)?;
        self.sent += 1;
        fs::rename(draft, path)
    }

    fn receive(&mut self) -> Result<String> {
        let Some(text) = self.receive_within(PATIENCE)? else {
            self.has_left = true;
            bail!("the other node has been silent for {PATIENCE:?}");
        };
        self.has_left = text.starts_with(FAREWELL);
        Ok(text)
    }

    fn receive_within(&mut self, patience: Duration) -> io::Result<Option<String>> {
        let path = self.message(!self.is_first, self.received);
        let options = OpenOptions {
            read: true,
            ..OpenOptions::default()
        };
        let mut backoff = Backoff::up_to(LONGEST_NAP);
        while backoff.waited() < patience {
            // An NFS client remembers that a name was missing. weftio's open refreshes the directory
            // and tries again, which a plain open would not.
            match Location::local(&path).open(&options) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    if backoff.waited() > REMIND_AFTER {
                        // A reminder that fails leaves us no worse off.
                        self.remind().ok();
                    }
                    backoff.pause();
                }
                opened => {
                    opened?.close()?;
                    self.received += 1;
                    return fs::read_to_string(path).map(Some);
                }
            }
        }
        Ok(None)
    }
}
