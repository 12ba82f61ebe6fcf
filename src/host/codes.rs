//! Error codes that carry their message, so that `MPI_Error_string` names the file and the cause.

use std::collections::VecDeque;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::mem;
use std::sync::{Mutex, OnceLock};

use super::{is_running, sys};
use crate::error::{Error, ErrorClass};
use crate::lock;

/// The host never frees a code, so past this many in a class the oldest takes the new message.
const CODES_PER_CLASS: usize = 64;

/// Our codes of one class, oldest first, with their messages.
type Codes = VecDeque<(c_int, CString)>;

static CODES: Mutex<Vec<(ErrorClass, Codes)>> = Mutex::new(Vec::new());

/// The host's number for `class`.
pub fn class_number(class: ErrorClass) -> c_int {
    static TIMED_OUT: OnceLock<c_int> = OnceLock::new();
    match class.standard_number() {
        Some(number) => number,
        None if !is_running() => TIMED_OUT.get().copied().unwrap_or(sys::W_ERR_IO),
        None => *TIMED_OUT.get_or_init(|| {
            add_class(c"MPI_ERR_TIMEDOUT: a lock or the shared file pointer was not free in time")
        }),
    }
}

fn add_class(text: &CStr) -> c_int {
    let mut class = 0;
    // SAFETY: MPI is running.
    let added = unsafe {
        sys::PMPI_Add_error_class(&mut class) == sys::W_SUCCESS
            && sys::PMPI_Add_error_string(class, text.as_ptr()) == sys::W_SUCCESS
    };
    if added { class } else { sys::W_ERR_IO }
}

/// A code of the error's class with its message, or the bare class if the host can make none.
pub fn code_of(error: &Error) -> c_int {
    let class = class_number(error.class());
    if !is_running() {
        return class;
    }
    if let Some(code) = mpich_code(error) {
        return code;
    }
    let message = message_of(error, sys::W_MAX_ERROR_STRING as usize - 2);
    let mut classes = lock(&CODES);
    let at = classes
        .iter()
        .position(|(known, _)| *known == error.class())
        .unwrap_or_else(|| {
            classes.push((error.class(), VecDeque::new()));
            classes.len() - 1
        });
    let codes = &mut classes[at].1;
    if let Some((code, _)) = codes.iter().find(|(_, known)| *known == message) {
        return *code;
    }
    let recycled = (codes.len() == CODES_PER_CLASS)
        .then(|| codes.pop_front())
        .flatten();
    let mut code = recycled.as_ref().map_or(0, |(code, _)| *code);
    // SAFETY: MPI is running.
    let made = unsafe {
        (recycled.is_some() || sys::PMPI_Add_error_code(class, &mut code) == sys::W_SUCCESS)
            && sys::PMPI_Add_error_string(code, message.as_ptr()) == sys::W_SUCCESS
    };
    if !made {
        return class;
    }
    codes.push_back((code, message));
    code
}

/// MPICH 4.0 takes a code added to a standard class for one of its own, and describes it with an
/// unrelated message. So where it can, MPICH makes the code as it does for ROMIO.
fn mpich_code(error: &Error) -> Option<c_int> {
    type Text = *const c_char;
    type Create = unsafe extern "C" fn(c_int, c_int, Text, c_int, c_int, Text, Text, ...) -> c_int;
    /// What an entry of MPICH's ring of messages holds.
    const ROOM: usize = 254;

    let class = error.class().standard_number()?;
    let message = message_of(error, ROOM);
    let [origin, generic, format] = [c"weftio", c"**io", c"%s"].map(CStr::as_ptr);
    // SAFETY: the function has this type wherever it exists, and the format takes one string.
    unsafe {
        let symbol = libc::dlsym(libc::RTLD_DEFAULT, c"MPIR_Err_create_code".as_ptr());
        let create = mem::transmute::<*mut c_void, Option<Create>>(symbol)?;
        Some(create(
            sys::W_SUCCESS,
            0,
            origin,
            0,
            class,
            generic,
            format,
            message.as_ptr(),
        ))
    }
}

/// The message, shortened in the middle if need be: the end of a path and the cause matter most.
fn message_of(error: &Error, room: usize) -> CString {
    let mut text = format!("{}: {error}", error.class().name()).replace('\0', " ");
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

/// The host's description of any code.
pub fn describe(code: c_int) -> String {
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
