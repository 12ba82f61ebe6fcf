//! The copy kernels, on an image that fits in the cache.
#![allow(missing_docs, reason = "criterion's macros define public items")]

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use weftio_datatype::{Datatype, FileImage, Layout, Selection, Sink, Source, to_usize};

const IMAGE: u64 = 512 << 10;

fn measure(criterion: &mut Criterion, name: &str, layout: &Layout) {
    let file = Selection::ascending(layout, 0..layout.size());
    let (mut image, mut packed) = (
        vec![1; to_usize(file.span().end)],
        vec![2; to_usize(file.len())],
    );
    let mut group = criterion.benchmark_group("kernels");
    group.throughput(Throughput::Bytes(file.len()));
    group.bench_function(BenchmarkId::new("scatter", name), |bencher| {
        bencher.iter(|| {
            Source::from(&packed[..]).scatter(0, file, &mut FileImage::new(0, &mut image))
        });
    });
    group.bench_function(BenchmarkId::new("gather", name), |bencher| {
        bencher
            .iter(|| Sink::from(&mut packed[..]).gather(0, file, &FileImage::new(0, &mut image)));
    });
}

fn strided(criterion: &mut Criterion) {
    for len in [1, 8, 24, 64, 384, 4096] {
        let pieces = Datatype::byte().hvector(IMAGE / (2 * len), len, 2 * len.cast_signed());
        measure(criterion, &format!("{len} B"), pieces.unwrap().layout());
    }
}

fn mesh(criterion: &mut Criterion) {
    // The top bits of a multiplicative hash are as good as random here.
    let words = |index: u64| 1 + ((index * index).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 61);
    let pieces = (0..IMAGE / 72).map(|index| (72 * index.cast_signed(), 8 * words(index)));
    measure(
        criterion,
        "8 to 64 B",
        Datatype::byte().hindexed(pieces).unwrap().layout(),
    );
}

criterion_group!(benches, strided, mesh);
criterion_main!(benches);
