//! A remote file's name, and the wording of what goes wrong with it.
//!
//! The XRootD backend passes each error number of the client library through [`Url::error`], so
//! that the message names the server.

use std::ffi::{CStr, CString, OsStr};
use std::io;
use std::net::ToSocketAddrs;
use std::os::unix::ffi::OsStrExt;

use nix::errno::Errno;

use crate::errno::explained;

/// `root://[user@]host[:port]//path[?query]`.
#[derive(Debug)]
pub(super) struct Url {
    text: CString,
    /// `host[:port]`.
    server: String,
    /// Where the slash that ends the server's name is.
    path_start: usize,
    path_end: usize,
}

impl Url {
    pub fn parse(name: &OsStr) -> io::Result<Self> {
        let malformed = || explained(libc::EINVAL, "expected root://host[:port]//path");
        let bytes = name.as_bytes();
        let find = |from: usize, wanted| {
            Some(from + bytes.get(from..)?.iter().position(|&byte| byte == wanted)?)
        };
        let server_start = find(0, b'/').ok_or_else(malformed)? + 2;
        let path_start = find(server_start, b'/').ok_or_else(malformed)?;
        let authority = String::from_utf8_lossy(&bytes[server_start..path_start]);
        let url = Self {
            text: CString::new(bytes).map_err(|_| malformed())?,
            server: authority.rsplit('@').next().unwrap_or_default().to_owned(),
            path_start,
            path_end: find(path_start, b'?').unwrap_or(bytes.len()),
        };
        let (host, port) = url.host_and_port();
        let valid = !host.is_empty() && port.is_none_or(|port| port.parse::<u16>().is_ok());
        valid.then_some(url).ok_or_else(malformed)
    }

    pub fn text(&self) -> &CStr {
        &self.text
    }

    /// The file beside this one whose name ends with `suffix` in addition.
    pub fn with_suffix(&self, suffix: &str) -> CString {
        self.with_path_end(self.path_end, suffix)
    }

    /// The directories that lead to the file, its own first, without the root.
    pub fn directories(&self) -> impl Iterator<Item = CString> {
        let is_slash = |&at: &usize| self.text.as_bytes()[at] == b'/';
        let slashes = (self.path_start + 2..self.path_end).rev().filter(is_slash);
        slashes.map(|end| self.with_path_end(end, ""))
    }

    /// The query stays, since it may carry the right to access.
    fn with_path_end(&self, end: usize, suffix: &str) -> CString {
        let bytes = self.text.as_bytes();
        let joined = [&bytes[..end], suffix.as_bytes(), &bytes[self.path_end..]].concat();
        CString::new(joined).unwrap_or_default()
    }

    fn host_and_port(&self) -> (&str, Option<&str>) {
        let (host, port) = match self.server.rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => (host, Some(port)),
            _ => (self.server.as_str(), None),
        };
        (host.trim_matches(['[', ']']), port)
    }

    /// Explains the failure of a call that was the first to try the server.
    pub fn first_contact_error(&self, errno: Errno) -> io::Error {
        let (host, _) = self.host_and_port();
        match errno {
            Errno::EHOSTUNREACH if (host, 0).to_socket_addrs().is_err() => {
                explained(libc::EHOSTUNREACH, format!("unknown host {host}"))
            }
            Errno::ECONNREFUSED | Errno::EHOSTUNREACH | Errno::ENETUNREACH => {
                let message = format!("no XRootD server answers at {}", self.server);
                explained(libc::ECONNREFUSED, message)
            }
            _ => self.error(errno),
        }
    }

    /// Explains an error number of the library, which gives many a meaning of its own.
    pub fn error(&self, errno: Errno) -> io::Error {
        use Errno as E;
        let (errno, what) = match errno {
            E::ETIMEDOUT | E::ESTALE => (E::ETIMEDOUT, "did not answer in time"),
            E::ECONNREFUSED
            | E::EHOSTUNREACH
            | E::ENETUNREACH
            | E::ECONNRESET
            | E::ENETRESET
            | E::ECONNABORTED
            | E::ENOTCONN
            | E::ENOTSOCK
            | E::EPIPE
            | E::ECHRNG => (E::ECOMM, "can no longer be reached"),
            E::EPROTO | E::EBADMSG => (E::ECOMM, "does not keep to the protocol"),
            E::EDEADLK => (E::EBUSY, "has the file open for another client"),
            E::EBADE => (E::EACCES, "does not accept our credentials"),
            E::ENODEV | E::EFAULT | E::ENOMSG => (E::EIO, "reports a failure of its storage"),
            E::ENOTBLK => (E::EINVAL, "serves regular files only"),
            _ => return errno.into(),
        };
        explained(
            errno as i32,
            format!("the XRootD server at {} {what}", self.server),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_are_found() {
        let url = Url::parse("root://me@[::1]:2094//a/b/c?key=/x".as_ref()).unwrap();
        assert_eq!(url.host_and_port(), ("::1", Some("2094")));
        assert_eq!(
            &*url.with_suffix(".d"),
            c"root://me@[::1]:2094//a/b/c.d?key=/x"
        );
        let expected = [
            c"root://me@[::1]:2094//a/b?key=/x",
            c"root://me@[::1]:2094//a?key=/x",
        ];
        assert_eq!(
            url.directories().collect::<Vec<_>>(),
            expected.map(CStr::to_owned)
        );
    }

    #[test]
    fn malformed_names_are_refused() {
        for name in [
            "root://",
            "root://host",
            "root:////a",
            "root://h:x//a",
            "root://h:70000//a",
        ] {
            let error = Url::parse(name.as_ref()).unwrap_err();
            assert_eq!(error.kind(), io::ErrorKind::InvalidInput, "{name}");
        }
    }
}
