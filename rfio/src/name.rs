//! RFIO's ways to name a file.
//!
//! `host:/path` and `rfio://host/path` become XRootD URLs. The first is a local path if it names
//! this machine, and the second if it names no host. Any other name is a local path or a URL as it
//! stands.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;

use weftio_adio::Location;

/// `CA_MAXPATHLEN`.
const MAX_PATH: usize = 1023;
/// `CA_MAXNAMELEN`.
const MAX_COMPONENT: usize = 255;

/// Where a name leads.
#[derive(Debug, PartialEq, Eq)]
enum Place<'a> {
    Local(&'a [u8]),
    /// An XRootD URL.
    Remote(Vec<u8>),
}

/// Finds the file that `name` means.
pub(crate) fn locate(name: &OsStr) -> io::Result<Location> {
    let name = name.as_bytes();
    // A URL's query is no file name, and a token in it may be long.
    let path = name
        .split(|&byte| byte == b'?' && is_url(name))
        .next()
        .unwrap_or(name);
    let mut components = path.split(|&byte| byte == b'/');
    if path.len() > MAX_PATH || components.any(|component| component.len() > MAX_COMPONENT) {
        return Err(io::Error::from_raw_os_error(libc::ENAMETOOLONG));
    }
    Ok(match place(name) {
        Place::Local(path) => Location::local(OsStr::from_bytes(path).as_ref()),
        Place::Remote(url) => Location::parse(OsStr::from_bytes(&url), "auto"),
    })
}

fn place(name: &[u8]) -> Place<'_> {
    if is_url(name) {
        return Place::Remote(name.to_vec());
    }
    if let Some(rest) = name.strip_prefix(b"rfio://") {
        return match split_at_slash(rest) {
            // A port without a host says nothing.
            ([] | [b':', ..], path) => Place::Local(path),
            (server, path) => remote(server, path),
        };
    }
    match split_at_slash(name) {
        ([host @ .., b':'], path @ [_, ..]) if is_this_machine(host) => Place::Local(path),
        ([host @ .., b':'], path @ [_, ..]) if !host.is_empty() => remote(host, path),
        _ => Place::Local(name),
    }
}

/// Whether the device layer takes `name` for a remote file as it stands.
fn is_url(name: &[u8]) -> bool {
    Location::parse(OsStr::from_bytes(name), "auto").is_remote()
}

/// What comes before the first slash, and the rest.
fn split_at_slash(name: &[u8]) -> (&[u8], &[u8]) {
    name.split_at(
        name.iter()
            .position(|&byte| byte == b'/')
            .unwrap_or(name.len()),
    )
}

fn remote(server: &[u8], path: &[u8]) -> Place<'static> {
    let slashes = path.iter().take_while(|&&byte| byte == b'/').count();
    Place::Remote([b"root://", server, b"//", &path[slashes..]].concat())
}

fn is_this_machine(host: &[u8]) -> bool {
    let own_name = || nix::unistd::gethostname().ok();
    host.eq_ignore_ascii_case(b"localhost")
        || own_name().is_some_and(|own| host.eq_ignore_ascii_case(own.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn remote_forms_become_xrootd_urls() {
        for (name, url) in [
            ("root://store:2094//a/b", "root://store:2094//a/b"),
            ("store:/a/b", "root://store//a/b"),
            ("store:2094:/a/b", "root://store:2094//a/b"),
            ("rfio://store/a/b", "root://store//a/b"),
            ("rfio://localhost:2094//a/b", "root://localhost:2094//a/b"),
        ] {
            assert_eq!(place(name.as_bytes()), Place::Remote(url.into()), "{name}");
        }
    }

    #[test]
    fn all_else_is_local() {
        let own = format!("{}:/a", nix::unistd::gethostname().unwrap().display());
        for (name, path) in [
            ("a/b:/c", "a/b:/c"),
            ("null:a", "null:a"),
            ("store:", "store:"),
            (":/a", ":/a"),
            ("localhost:/a", "/a"),
            (&own, "/a"),
            ("rfio:///a", "/a"),
            ("rfio://:5001/a", "/a"),
        ] {
            assert_eq!(
                place(name.as_bytes()),
                Place::Local(path.as_bytes()),
                "{name}"
            );
        }
    }

    #[test]
    fn the_limits_are_exact() {
        let fits = |name: String| locate(name.as_ref()).is_ok();
        assert!(fits("/a".repeat(511) + "b") && !fits("/a".repeat(512)));
        assert!(fits("a".repeat(255)) && !fits("a".repeat(256)));
        assert!(!fits(format!("store:/{}", "a".repeat(256))));
        assert!(fits(format!("root://store//a?token={}", "b".repeat(2000))));
    }
}
