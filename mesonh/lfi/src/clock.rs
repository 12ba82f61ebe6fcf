//! Dates as the header stores them.

use std::time::{SystemTime, UNIX_EPOCH};

const SECONDS_A_DAY: u64 = 24 * 60 * 60;

/// The present in UTC, as the integers `YYYYMMDD` and `HHMMSS`.
pub(crate) fn now() -> [i64; 2] {
    stamp(
        SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default()
            .as_secs(),
    )
}

fn stamp(seconds_since_1970: u64) -> [i64; 2] {
    let mut days = seconds_since_1970 / SECONDS_A_DAY;
    let (mut year, mut month) = (1970, 1);
    while days >= days_in(year, month) {
        days -= days_in(year, month);
        (year, month) = (year + month / 12, month % 12 + 1);
    }
    let seconds = seconds_since_1970 % SECONDS_A_DAY;
    let date = year * 10_000 + month * 100 + days + 1;
    let time = seconds / 3600 * 10_000 + seconds / 60 % 60 * 100 + seconds % 60;
    [date.cast_signed(), time.cast_signed()]
}

fn days_in(year: u64, month: u64) -> u64 {
    let leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    match month {
        2 => 28 + u64::from(leap),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

#[cfg(test)]
mod tests {
    use super::stamp;

    #[test]
    fn follows_the_calendar() {
        assert_eq!(stamp(0), [19_700_101, 0]);
        assert_eq!(stamp(951_868_799), [20_000_229, 235_959]);
        assert_eq!(stamp(1_735_689_599), [20_241_231, 235_959]);
        assert_eq!(stamp(4_107_542_400), [21_000_301, 0]);
    }
}
