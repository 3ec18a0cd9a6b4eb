//! Seeded damage to a sample of each format. A reader may refuse it or read it, and nothing else.
//!
//! `PHIF_MUTATIONS=100000 cargo test --test suite mutations` fuzzes for longer.

use crate::data_files::{DECK, legacy_vtk, npy, tiff, vti};
use crate::fixtures::Saved;
use crate::images::{Field, PIXELS, bmp, gzip, metaimage, npz, nrrd, png, tagged};
use crate::meshes::Mesh;
use phif::{Comparison, Problem};
use rand::{RngExt, SeedableRng};

const SPLINTERS: [&str; 16] = [
    "0",
    "-1",
    "4294967295",
    "18446744073709551615",
    "1e308",
    "nan",
    "\n",
    " ",
    "/",
    "*",
    "\"",
    "(",
    ")",
    ",",
    "é",
    "\0",
];

fn mutate(sample: &[u8], seed: u64) -> Vec<u8> {
    let (mut generator, mut bytes) = (rand_pcg::Pcg64::seed_from_u64(seed), sample.to_vec());
    for _ in 0..generator.random_range(1..4) {
        let start = generator.random_range(0..=bytes.len());
        let span = start..bytes.len().min(start + generator.random_range(0..9));
        let replacement = match generator.random_range(0..6) {
            0 => span.clone().map(|_| generator.random()).collect(),
            1 => span.clone().map(|_| [0, 255][generator.random_range(0..2)]).collect(),
            2 => Vec::new(),
            3 => bytes[span.clone()].repeat(3),
            _ => SPLINTERS[generator.random_range(0..SPLINTERS.len())].into(),
        };
        bytes.splice(span, replacement);
    }
    bytes.truncate(if seed.is_multiple_of(10) {
        generator.random_range(0..=bytes.len())
    } else {
        bytes.len()
    });
    bytes
}

/// `problem` names the file as FILE. If it is empty, the file is itself the problem.
fn survives(name: &str, sample: impl AsRef<[u8]>, problem: &str) {
    let file = Saved::new(name, &sample);
    let run = || {
        let text = problem.replace("FILE", &format!("{:?}", file.path));
        let problem =
            if problem.is_empty() { Problem::load(&file.path) } else { Problem::parse(&text) };
        problem.and_then(|problem| Comparison::new(problem).with_memory_limit(2 << 30).run())
    };
    run().unwrap();
    let (count, mut refused) =
        (std::env::var("PHIF_MUTATIONS").map_or(400, |count| count.parse().unwrap()), 0);
    for seed in 0..count {
        std::fs::write(&file.path, mutate(sample.as_ref(), seed)).unwrap();
        let ended = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run));
        refused += u64::from(ended.unwrap_or_else(|_| panic!("{name} with seed {seed}")).is_err());
    }
    assert!(refused > count / 10, "{name}");
}

#[test]
fn gridded_data() {
    let problem = |settings: &str| {
        format!(
            "(domain: Grid(cells: [3, 2]), scheme: FiniteVolume, f: File(path: FILE{settings}))"
        )
    };
    let appended = [&48u32.to_le_bytes()[..], &[0; 48]].concat();
    for (name, sample) in [
        ("a.csv", "title\n1;2,5;4 # note\n8;16;3e2\n".into()),
        ("a.txt", "1 2.5D0 4\n8\t16 32\n".into()),
        ("a.asc", "ncols 3\nnrows 2\ncellsize 1\nnodata_value -9\n1 2 3\n4 -9 6\n".into()),
        ("a.npy", npy("<u2", true, "(2, 3)", [1; 12])),
        ("a.tif", tiff(true, 8, 0, &[&[1; 6]])),
        ("b.tif", tagged(&[(&[251, 7], &[(259, Field::Short(32773)), (33550, Field::Reals(vec![1.0; 3])), (42113, Field::Text("9"))])])),
        ("c.tif", tagged(&[(&[1; 18], &[(258, Field::Short(12)), (322, Field::Short(4)), (323, Field::Short(3)), (270, Field::Text("images=1"))])])),
        ("a.png", png(png::ColorType::Grayscale, &PIXELS, &[])),
        ("a.bmp", bmp(PIXELS)),
        ("a.npz", npz(&["a.npy"])),
        ("a.csv.gz", gzip("1,2,3\n4,5,6\n")),
        ("a.nrrd", nrrd("type: uchar\nsizes: 3 2\nkinds: domain domain\nencoding: gzip\nspace directions: (1,0) (0,1)", &gzip(PIXELS))),
        ("a.mha", metaimage("ElementType = MET_UCHAR\nHeaderSize = 0\nElementSpacing = 1 1", &PIXELS)),
        ("b.csv", ",0,1,2\n0,1,2,3\n1,4,5,6\n".into()),
        ("c.csv", "x,y,rock,k\n0,0,a,1\n0,1,b,2\n1,0,a,1\n1,1,b,2\n2,0,a,1\n2,1,b,2\n".into()),
        ("a.gslib", "title\n1 3 2 1\nk\n1\n2\n3\n4\n5\n6\n".into()),
        ("a.inc", "DIMENS\n3 2 1 /\nEQUALS\n'PERMX' 1 /\n/\nBOX\n1 2 1 1 1 1 /\nPERMX\n2*3 /\nADD\nPERMX 1 /\n/\n".into()),
        ("a.vtk", legacy_vtk("ASCII", b"1 2 3 4 5 6")),
        ("b.vtk", legacy_vtk("BINARY", &[0; 24])),
        ("a.vti", vti("", "format='appended' offset='0'/>", &appended)),
        (
            "b.vti",
            vti(
                "compressor='vtkZLibDataCompressor'",
                "format='binary'>AQAAADAAAAAwAAAADAAAAA==eJxjYCANAAAAMAAB</DataArray>",
                b"",
            ),
        ),
    ] {
        survives(name, sample, &problem(""));
    }
    survives("a.data", DECK, &problem(", array: \"PERMZ\""));
}

#[test]
fn meshes_matrices_and_measurements() {
    for (version, is_binary) in [("2.2", false), ("2.2", true), ("4.1", false), ("4.1", true)] {
        survives(
            "m.msh",
            Mesh::new(&[2, 3], 2, 2, 0.0).file(version, is_binary),
            "(domain: Mesh(path: FILE), f: Constant(1), probes: [[0.3, 0.3]])",
        );
    }
    survives(
        "a.mtx",
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 4\n1 1 2\n2 1 -1\n2 2 2\n3 3 1\n",
        "",
    );
    survives(
        "b.mtx",
        "%%MatrixMarket matrix array real general\n2 2\n2\n1\n0\n3\n",
        "(domain: Matrix(path: FILE, rhs: FILE, coordinates: FILE))",
    );
    let task = "sources: [(at: [0.2, 0.5], rate: 1)], task: Invert(receivers: [[0.7, 0.5]], \
                measurements: FILE, max_iterations: 1)";
    survives(
        "m.csv",
        "source,receiver,value\n1,1,0.5\n",
        &format!("(domain: Grid(cells: [2, 1]), scheme: FiniteVolume, {task})"),
    );
}

#[test]
fn problem_files_and_formulas() {
    let text = r#"/* é */ (domain: Grid(cells: [3, 3], size: [1, 2]), a: Formula("1 + if(x < .5 && y, 2^-x, max(1, y))"),
        boundary: {"x-": Robin(h: 1, ambient: "-y")}, probes: [[0.5, 1]], preconditioners: [Phif, Amg, BlockJacobi(block: 2)])"#;
    survives("p.ron", text, "");
}
