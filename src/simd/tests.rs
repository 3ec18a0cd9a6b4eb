//! Every operation, on small integers, for which fused and unfused arithmetic agree.

use super::*;
use bytemuck::cast;

fn on_quads<S: Simd>(simd: S) -> [[f64; 4]; 6] {
    let a = simd.widen([1.0, 2.0, 3.0, 4.0]);
    let b = simd.load(&[5.0, -6.0, 7.0, 9.0]);
    let c = simd.splat(11.0);
    let rows = [simd.add(a, b), simd.mul(a, b), simd.mul_add(a, b, c), simd.mul_sub_from(a, b, c)];
    let [p, q, r, s] = simd.transpose(rows).map(cast);
    let x: S::Singles = cast([1.0f32, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]);
    let singles = simd.mul_sub_from_singles(5.0, x, simd.mul_add_singles(3.0, x, x));
    [p, q, r, s, simd.sums(rows), cast(singles)]
}

fn on_octets<S: Simd>(simd: S) -> [Lanes; 3] {
    let a = simd.widen_octet([1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]);
    let b = simd.load_octet(&[5.0, -6.0, 7.0, 9.0, 0.0, 1.0, -1.0, 2.0]);
    let c = simd.splat_octet(11.0);
    [simd.mul_octets(a, b), simd.mul_add_octets(a, b, c), simd.mul_sub_from_octets(a, b, c)]
        .map(cast)
}

#[test]
fn all_instruction_sets_of_this_machine_agree() {
    let expected = (on_quads(Portable::<false>), on_octets(Portable::<false>));
    assert_eq!(expected.0[1], [-4.0, -12.0, -1.0, 23.0]);
    assert_eq!(expected.1[2], [6.0, 23.0, -10.0, -25.0, 11.0, 5.0, 18.0, -5.0]);
    assert_eq!(dispatch!(|simd| (on_quads(simd), on_octets(simd))), expected);
    assert_eq!(dispatch_wide!(|simd| (on_quads(simd), on_octets(simd))), expected);
}
