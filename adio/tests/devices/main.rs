//! One suite for every backend.
//!
//! The remote tests are ignored unless asked for. They need an XRootD server, and the URL of a
//! directory on it in `TEST_XROOTD_URL`.

mod contract;
mod faults;
mod local;
mod subject;

/// Makes a module for one way to open files, with a test for each function listed.
macro_rules! suite {
    ($name:ident, $subject:expr, $attributes:tt, $($module:ident::{$($test:ident),*}),*) => {
        mod $name {
            use crate::subject::Subject;
            $($(suite!(@test $attributes, $subject, $module, $test);)*)*
        }
    };
    (@test [$($attribute:meta)?], $subject:expr, $module:ident, $test:ident) => {
        #[test]
        $(#[$attribute])?
        fn $test() {
            crate::$module::$test(&$subject);
        }
    };
}

macro_rules! storing_suite {
    ($name:ident, $subject:expr, $attributes:tt $(, $module:ident::$tests:tt)*) => {
        suite!($name, $subject, $attributes, contract::{
            a_new_file_is_empty, empty_transfers_do_nothing, random_lists_match_a_model,
            a_long_run_of_small_transfers_is_whole, a_read_past_the_end_leaves_the_rest_alone,
            large_transfers_work_at_any_alignment, offsets_pass_4_gib, impossible_offsets_fail,
            the_size_can_be_set, preallocation_keeps_data, opening_follows_the_options,
            a_reader_cannot_write, two_opens_share_the_file, threads_share_a_device,
            appenders_lose_nothing, locks_exclude_or_are_refused
        } $(, $module::$tests)*);
    };
}

macro_rules! local_suite {
    ($name:ident, $subject:expr $(, $module:ident::$tests:tt)*) => {
        storing_suite!($name, $subject, [], local::{
            the_traits_tell_the_truth, the_size_limit_is_an_error, special_files_behave,
            a_transfer_passes_2_gib, a_write_only_file_opens, forbidden_io_uring_falls_back
        }, faults::{ preallocation_needs_no_fallocate } $(, $module::$tests)*);
    };
}

macro_rules! posix_suite {
    ($name:ident, $subject:expr) => {
        local_suite!($name, $subject, faults::{
            short_and_interrupted_calls_lose_nothing, a_failure_tells_how_far_it_got
        });
    };
}

posix_suite!(posix, Subject::local("posix"));
posix_suite!(posix_direct, Subject::local("posix").direct());
local_suite!(uring, Subject::local("uring"));
local_suite!(uring_direct, Subject::local("uring").direct());
storing_suite!(uring_one_deep, Subject::local("uring").queue_depth(1), []);
storing_suite!(
    xrootd,
    Subject::remote(),
    [ignore = "needs an XRootD server"]
);
suite!(null, Subject::local("null"), [], contract::{
    a_new_file_is_empty, empty_transfers_do_nothing, nothing_is_kept
});
