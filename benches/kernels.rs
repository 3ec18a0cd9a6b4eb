//! The kernels that the solve time is made of: `cargo bench`.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use phif::{Amg, Context, Method, Operator, OrthoPhif, Phif};

#[allow(dead_code)]
#[path = "../tests/suite/fixtures.rs"]
mod fixtures;

fn kernels(criterion: &mut Criterion) {
    for shape in [&[511, 511][..], &[47, 47, 47]] {
        let system = fixtures::grid_system(shape, 1.0);
        let (n, context) = (system.size(), Context::default());
        let (x, mut y) = (fixtures::uniform(8 * n, 1), vec![0.0; 8 * n]);
        let mut group = criterion.benchmark_group(format!("{}d", shape.len()));
        group.sample_size(10).throughput(Throughput::Elements(n as u64));
        group.bench_function("product", |bench| bench.iter(|| system.apply(&x[..n], &mut y[..n])));
        group.bench_function("product of 8", |bench| {
            bench.iter(|| system.apply_block(&x, &mut y, 8))
        });
        for method in [&OrthoPhif::default() as &dyn Method, &Phif::default(), &Amg::default()] {
            let (name, build) = (method.name(), || method.build(&system, &context).unwrap());
            group.bench_function(format!("{name} set-up"), |bench| bench.iter(build));
            let built = build();
            group.bench_function(format!("{name} apply"), |bench| {
                bench.iter(|| built.apply(&x[..n], &mut y[..n]))
            });
            group.bench_function(format!("{name} apply to 8"), |bench| {
                bench.iter(|| built.apply_block(&x, &mut y, 8))
            });
        }
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
