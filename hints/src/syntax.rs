//! How each type of value is written.
//!
//! Each type here is a [`Syntax`], which a row of the table names in order to parse and print its
//! value.

use std::marker::PhantomData;
use std::time::Duration;

use crate::choices::Choice;
use crate::{AccessStyle, Switch};

/// A way to write values as text. What `print` gives, `parse` reads back.
pub(crate) trait Syntax {
    type Value;
    /// Completes "expected …".
    const EXPECTED: &'static str;

    /// `text` is trimmed and in lower case.
    fn parse(text: &str) -> Option<Self::Value>;
    /// `None` where there is no value to show.
    fn print(value: &Self::Value) -> Option<String>;
}

/// A value that may be unset.
pub(crate) struct Optional<S>(PhantomData<S>);

impl<S: Syntax> Syntax for Optional<S> {
    type Value = Option<S::Value>;
    const EXPECTED: &'static str = S::EXPECTED;

    fn parse(text: &str) -> Option<Self::Value> {
        S::parse(text).map(Some)
    }

    fn print(value: &Self::Value) -> Option<String> {
        value.as_ref().and_then(S::print)
    }
}

/// A positive number of bytes that fits an `MPI_Offset`. Every unit is a power of 1024.
pub(crate) struct Size;

impl Syntax for Size {
    type Value = u64;
    const EXPECTED: &'static str = "a size such as 65536, 64K or 4MiB";

    fn parse(text: &str) -> Option<u64> {
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let unit: u128 = match unit {
            "" | "b" | "bytes" => 1,
            "k" | "kb" | "ki" | "kib" => 1 << 10,
            "m" | "mb" | "mi" | "mib" => 1 << 20,
            "g" | "gb" | "gi" | "gib" => 1 << 30,
            "t" | "tb" | "ti" | "tib" => 1 << 40,
            _ => return None,
        };
        let number = number.trim_end();
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        // To much of the world "65.536" is 65536, so do not read it as 65.
        if unit == 1 && !fraction.is_empty() {
            return None;
        }
        let digits: u128 = [whole, fraction].concat().parse().ok()?;
        let divisor = 10_u128.checked_pow(fraction.len().try_into().ok()?)?;
        let bytes = i64::try_from(digits.checked_mul(unit)? / divisor).ok()?;
        (bytes > 0).then_some(bytes.unsigned_abs())
    }

    fn print(bytes: &u64) -> Option<String> {
        Some(bytes.to_string())
    }
}

/// A time in seconds.
pub(crate) struct Seconds;

impl Syntax for Seconds {
    type Value = Duration;
    const EXPECTED: &'static str = "seconds, such as 30 or 0.5";

    fn parse(text: &str) -> Option<Duration> {
        /// Over a century, yet far from overflowing a deadline.
        const LONGEST: f64 = u32::MAX as f64;
        let seconds: f64 = text
            .strip_suffix('s')
            .unwrap_or(text)
            .trim_end()
            .parse()
            .ok()?;
        (seconds.is_finite() && seconds >= 0.0)
            .then(|| Duration::from_secs_f64(seconds.abs().min(LONGEST)))
    }

    fn print(time: &Duration) -> Option<String> {
        let exact = format!("{}.{:09}", time.as_secs(), time.subsec_nanos());
        Some(exact.trim_end_matches('0').trim_end_matches('.').to_owned())
    }
}

/// A whole number from `LEAST` that fits a C `int`.
pub(crate) struct Integer<const LEAST: u32>;

impl<const LEAST: u32> Syntax for Integer<LEAST> {
    type Value = u32;
    const EXPECTED: &'static str = if LEAST == 0 {
        "a whole number from 0"
    } else {
        "a whole number from 1"
    };

    fn parse(text: &str) -> Option<u32> {
        let number = u32::try_from(text.parse::<i32>().ok()?).ok()?;
        (number >= LEAST).then_some(number)
    }

    fn print(number: &u32) -> Option<String> {
        Some(number.to_string())
    }
}

/// A number of servers, or -1 for all of them, which is kept as `u32::MAX`.
pub(crate) struct Servers;

impl Syntax for Servers {
    type Value = u32;
    const EXPECTED: &'static str = "a whole number from 1, or -1 for all";

    fn parse(text: &str) -> Option<u32> {
        Integer::<1>::parse(text).or((text == "-1").then_some(u32::MAX))
    }

    fn print(count: &u32) -> Option<String> {
        Some(count.cast_signed().to_string())
    }
}

/// True or false, as the standard, ROMIO, shells and Fortran spell them.
pub(crate) struct Flag;

impl Syntax for Flag {
    type Value = bool;
    const EXPECTED: &'static str = "true or false";

    fn parse(text: &str) -> Option<bool> {
        match text {
            "true" | "enable" | "enabled" | "yes" | "on" | "1" | ".true." => Some(true),
            "false" | "disable" | "disabled" | "no" | "off" | "0" | ".false." => Some(false),
            _ => None,
        }
    }

    fn print(flag: &bool) -> Option<String> {
        Some(flag.to_string())
    }
}

/// A flag that also takes ROMIO's `automatic`, as false.
pub(crate) struct RomioFlag;

impl Syntax for RomioFlag {
    type Value = bool;
    const EXPECTED: &'static str = Flag::EXPECTED;

    fn parse(text: &str) -> Option<bool> {
        OneOf::parse(text).map(|switch: Switch| switch == Switch::Enable)
    }

    fn print(flag: &bool) -> Option<String> {
        Flag::print(flag)
    }
}

/// A word of a [`Choice`], or a common synonym of it.
pub(crate) struct OneOf<C>(PhantomData<C>);

impl<C: Choice> Syntax for OneOf<C> {
    type Value = C;
    const EXPECTED: &'static str = C::EXPECTED;

    fn parse(text: &str) -> Option<C> {
        let synonyms: &[&str] = match Flag::parse(text) {
            Some(true) => &["enable", "on"],
            Some(false) => &["disable", "off"],
            None if text == "auto" => &["automatic"],
            None => &[text],
        };
        C::ALL
            .iter()
            .copied()
            .find(|choice| synonyms.contains(&choice.word()))
    }

    fn print(choice: &C) -> Option<String> {
        Some(choice.word().to_owned())
    }
}

/// Permission bits, in octal as for `chmod`.
pub(crate) struct Permissions;

impl Syntax for Permissions {
    type Value = u32;
    const EXPECTED: &'static str = "octal permissions such as 0644";

    fn parse(text: &str) -> Option<u32> {
        let bits = u32::from_str_radix(text.strip_prefix("0o").unwrap_or(text), 8).ok()?;
        (bits <= 0o7777).then_some(bits)
    }

    fn print(bits: &u32) -> Option<String> {
        Some(format!("{bits:04o}"))
    }
}

/// The forms of ROMIO's `cb_config_list` that name no host.
pub(crate) struct PerNode;

impl Syntax for PerNode {
    type Value = u32;
    const EXPECTED: &'static str = "*:N or *:*";

    fn parse(text: &str) -> Option<u32> {
        match text
            .split_once(':')
            .map(|(hosts, count)| (hosts.trim(), count.trim()))
        {
            Some(("*", "*")) => Some(u32::MAX),
            Some(("*", count)) => Integer::<1>::parse(count),
            _ => (text == "*").then_some(1),
        }
    }

    fn print(count: &u32) -> Option<String> {
        Some(if *count == u32::MAX {
            "*:*".to_owned()
        } else {
            format!("*:{count}")
        })
    }
}

/// The standard's list of access styles.
pub(crate) struct Styles;

impl Syntax for Styles {
    type Value = AccessStyle;
    const EXPECTED: &'static str = "a comma-separated list of read_once, write_once, read_mostly, \
        write_mostly, sequential, reverse_sequential, random";

    fn parse(text: &str) -> Option<AccessStyle> {
        text.split(',')
            .map(str::trim)
            .try_fold(AccessStyle::default(), AccessStyle::with)
    }

    fn print(style: &AccessStyle) -> Option<String> {
        Some(style.words().collect::<Vec<_>>().join(",")).filter(|list| !list.is_empty())
    }
}

/// A backend's name. The [`Environment`](crate::Environment) knows which ones exist.
pub(crate) struct BackendName;

impl Syntax for BackendName {
    type Value = String;
    const EXPECTED: &'static str = "auto or a backend's name";

    fn parse(text: &str) -> Option<String> {
        Some(text.to_owned())
    }

    fn print(name: &String) -> Option<String> {
        Some(name.clone()).filter(|name| !name.is_empty())
    }
}
