//! Error codes that mean the same on every rank, and whose text names the file and the cause.
//!
//! MPICH keeps a message with each code. On the other ABIs a code is its class, as Open MPI's are,
//! since programs compare them with the constants and send them to one another. There we keep the
//! latest message of each class, which the C interface gives for `MPI_Error_string`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_int};
use std::sync::{Mutex, OnceLock};

use super::{abi, is_running, sys};
use crate::error::Error;
use crate::lock;

/// The bytes of text that `MPI_Error_string` has room for.
const ROOM_FOR_TEXT: usize = sys::W_MAX_ERROR_STRING as usize - 2;

/// The latest error that was given some code.
struct Latest {
    error: Error,
    /// The error before it, if the program had not asked for that one's text and so may still do
    /// so.
    earlier: Option<Error>,
    is_described: bool,
}

type Messages = BTreeMap<c_int, Latest>;

static MESSAGES: Mutex<Messages> = Mutex::new(Messages::new());

thread_local! {
    /// The messages of this thread's own errors, which come before those of other threads.
    static OWN_MESSAGES: RefCell<Messages> = const { RefCell::new(Messages::new()) };
}

/// The class `MPI_ERR_TIMEDOUT` and its one code. The host numbers them in the order of their
/// making, so they are made at the start, which keeps the numbers the same on all ranks.
pub fn timed_out() -> [c_int; 2] {
    static TIMED_OUT: OnceLock<[c_int; 2]> = OnceLock::new();
    let add = || {
        let text =
            c"MPI_ERR_TIMEDOUT: a lock or the shared file pointer was not free in time".as_ptr();
        let (mut class, mut code) = (0, 0);
        // SAFETY: MPI is running.
        let added = unsafe {
            sys::PMPI_Add_error_class(&mut class) == sys::W_SUCCESS
                && sys::PMPI_Add_error_code(class, &mut code) == sys::W_SUCCESS
                && [class, code]
                    .iter()
                    .all(|&number| sys::PMPI_Add_error_string(number, text) == sys::W_SUCCESS)
        };
        if added {
            [class, code]
        } else {
            [sys::W_ERR_IO; 2]
        }
    };
    if is_running() {
        *TIMED_OUT.get_or_init(add)
    } else {
        TIMED_OUT.get().copied().unwrap_or([sys::W_ERR_IO; 2])
    }
}

/// The code to give the program for `error`.
pub fn code_of(error: &Error) -> c_int {
    let message = || message_of(error, "", abi::ROOM_FOR_MESSAGE);
    if is_running()
        && let Some(class) = error.class().standard_number()
        && let Some(code) = abi::code_with_message(class, message)
    {
        return code;
    }
    let code = error
        .class()
        .standard_number()
        .unwrap_or_else(|| timed_out()[1]);
    let remember = |messages: &mut Messages| {
        let earlier = messages
            .remove(&code)
            .filter(|old| !old.is_described && old.error != *error);
        let latest = Latest {
            error: error.clone(),
            earlier: earlier.map(|old| old.error),
            is_described: false,
        };
        messages.insert(code, latest);
    };
    // A thread that is ending has no messages of its own, and gets the process's.
    let _ = OWN_MESSAGES.try_with(|own| remember(&mut own.borrow_mut()));
    remember(&mut lock(&MESSAGES));
    code
}

/// The message of the latest error that was given `code`, unless the host keeps it.
pub fn message_for(code: c_int) -> Option<CString> {
    let describe = |messages: &mut Messages| messages.get_mut(&code).map(Latest::describe);
    let own = OWN_MESSAGES.try_with(|own| describe(&mut own.borrow_mut()));
    own.ok()
        .flatten()
        .or_else(|| describe(&mut lock(&MESSAGES)))
}

impl Latest {
    fn describe(&mut self) -> CString {
        self.is_described = true;
        // The host raises some classes too, and its error may be the one that the program asks
        // about.
        let caveat = if self.error.class().is_about_files() {
            ""
        } else {
            " (the latest from a file)"
        };
        let latest = message_of(&self.error, caveat, ROOM_FOR_TEXT);
        let both = self.earlier.as_ref().map(|earlier| {
            message_of(
                &self.error,
                &format!("{caveat}; before it, {earlier}"),
                usize::MAX,
            )
        });
        both.filter(|both| both.count_bytes() <= ROOM_FOR_TEXT)
            .unwrap_or(latest)
    }
}

/// The message, shortened in the middle if need be: the end of a path and the cause matter most.
fn message_of(error: &Error, suffix: &str, room: usize) -> CString {
    let mut text = format!("{}: {error}{suffix}", error.class().name()).replace('\0', " ");
    if text.len() > room {
        let boundary = |from| {
            (from..)
                .find(|&at| text.is_char_boundary(at))
                .unwrap_or(text.len())
        };
        let cut = boundary(room / 4 - 8)..boundary(text.len() - room * 3 / 4);
        text.replace_range(cut, "...");
    }
    CString::new(text).unwrap_or_default()
}

/// The description of any code.
pub fn describe(code: c_int) -> String {
    if let Some(message) = message_for(code) {
        return message.to_string_lossy().into_owned();
    }
    let (mut text, mut len) = ([0; sys::W_MAX_ERROR_STRING as usize + 1], 0);
    // SAFETY: the array holds the longest string, and stays terminated.
    unsafe {
        if !is_running()
            || sys::PMPI_Error_string(code, text.as_mut_ptr(), &mut len) != sys::W_SUCCESS
        {
            return format!("MPI error {code}");
        }
        CStr::from_ptr(text.as_ptr()).to_string_lossy().into_owned()
    }
}
