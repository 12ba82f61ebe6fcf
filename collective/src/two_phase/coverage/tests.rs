//! Tests of the coverage bitmap.

use std::sync::atomic::AtomicU64;

use weftio_adio::ExtentList;

use super::CoverageBitmap;

/// Marks `count` copies of `pattern`, and compares all that the marks tell with a list of bytes.
fn check(pattern: &[(usize, usize)], count: usize, period: usize, granularity_shift: u32) {
    let bytes = |units: usize| units << granularity_shift;
    let pieces = pattern.iter().map(|&(at, len)| bytes(at)..bytes(at + len));
    let distances = (0..count).map(|copy| bytes(copy * period));
    let marked: Vec<_> = distances
        .flat_map(|distance| pieces.clone().flatten().map(move |at| at + distance))
        .collect();
    // The range ends with the last piece, so the gap after it has no words.
    let span = marked[0]..marked[marked.len() - 1] + 1;
    let words: Vec<_> = (0..span.end)
        .step_by(bytes(64))
        .map(|_| AtomicU64::new(0))
        .collect();
    let coverage = CoverageBitmap::new(&words, span.end as u64, granularity_shift);
    coverage.marker().mark_copies(pieces, count, bytes(period));

    let case = format!(
        "{count} of {pattern:?}, {period} apart, in units of {}",
        bytes(1)
    );
    assert!(
        coverage.runs().flatten().eq(marked.iter().copied()),
        "{case}"
    );
    let runs: Vec<_> = coverage.runs().collect();
    assert_eq!(coverage.stats(), runs.into_iter().stats(), "{case}");

    let image: Vec<_> = (0..span.end)
        .map(|at| (at % 251).to_le_bytes()[0])
        .collect();
    let (mut target, mut expected) = (vec![255; span.len()], vec![255; span.len()]);
    marked
        .iter()
        .for_each(|&at| expected[at - span.start] = image[at]);
    coverage.overlay(&image, span, &mut target);
    assert!(target == expected, "{case}");
    assert_eq!(coverage.clear(), marked.len() as u64, "{case}");
}

#[test]
fn patterns_of_every_short_period_are_marked_and_overlaid() {
    for period in 1usize..70 {
        for (start, count) in [(0, 3), (0, 64), (37, 33), (127, 45)] {
            let granularity_shift = u32::try_from(period + start).unwrap() % 5;
            for len in [1, period.div_ceil(2), period] {
                check(&[(start, len)], count, period, granularity_shift);
            }
            if period > 4 {
                check(
                    &[(start, 1), (start + 2, period - 3)],
                    count,
                    period,
                    granularity_shift,
                );
            }
        }
    }
}
