//! Every format of gridded data, in small files that the tests write.

use crate::fixtures::*;
use std::io::Write;

/// On 3 × 2 cells, x fastest.
const VALUES: [f64; 6] = [1.0, 2.5, 4.0, 8.0, 16.0, 32.0];
pub const WHOLE: [f64; 6] = [1.0, 2.0, 4.0, 8.0, 16.0, 200.0];
pub const GRID: &str = "cells: [3, 2], ";

/// A problem whose u is the field, with a probe at each cell centre.
pub fn problem(path: &std::path::Path, cells: &str, settings: &str) -> String {
    let probes: Vec<String> = (0..6).map(|k| format!("[{}.5, {}.5]", k % 3, k / 3)).collect();
    format!(
        "domain: Grid({cells}spacing: [1, 1]), scheme: FiniteVolume, a: Constant(1e-15), b: \
         Constant(1), boundary: {{}},
         f: File(path: {path:?}{settings}), probes: [{}]",
        probes.join(", ")
    )
}

#[track_caller]
pub fn assert_reads(
    name: &str,
    bytes: impl AsRef<[u8]>,
    cells: &str,
    settings: &str,
    expected: [f64; 6],
) {
    let file = Saved::new(name, bytes);
    let found = solve(&problem(&file.path, cells, settings)).probes;
    assert!(distance(&found, &expected) < 1e-6, "{name}: {found:?}");
}

#[track_caller]
pub fn assert_bad(name: &str, bytes: impl AsRef<[u8]>, cells: &str, words: &[&str]) {
    assert_refused(&problem(&Saved::new(name, bytes).path, cells, ""), &[words, &[name]].concat());
}

pub fn npy(descr: &str, fortran: bool, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{descr}', 'fortran_order': {}, 'shape': {shape}, }}\n",
        if fortran { "True" } else { "False" }
    );
    [
        &b"\x93NUMPY\x01\x00"[..],
        &(header.len() as u16).to_le_bytes(),
        header.as_bytes(),
        &Vec::from_iter(data),
    ]
    .concat()
}

#[test]
fn numpy_arrays_and_raw_files() {
    let doubles = || VALUES.into_iter().flat_map(f64::to_le_bytes);
    assert_reads("a.npy", npy("<f8", false, "(2, 3)", doubles()), "", "", VALUES);
    assert_reads("a.npy", npy("<f8", false, "(6,)", doubles()), GRID, "", VALUES);
    let by_columns = [0, 3, 1, 4, 2, 5].into_iter().flat_map(|k| (VALUES[k] as f32).to_be_bytes());
    assert_reads("a.npy", npy(">f4", true, "(2, 3)", by_columns), GRID, "", VALUES);
    let negative = WHOLE.into_iter().flat_map(|v| (-v as i16).to_be_bytes());
    assert_reads("a.npy", npy(">i2", false, "(1, 2, 3)", negative), GRID, ", scale: -1", WHOLE);
    assert_reads(
        "a.npy",
        npy("|b1", false, "(2, 3)", [1, 0, 0, 1, 1, 0]),
        "",
        "",
        [1.0, 0.0, 0.0, 1.0, 1.0, 0.0],
    );
    assert_reads("a.raw", Vec::from_iter(doubles()), GRID, ", raw: F64", VALUES);
    assert_reads(
        "a.raw",
        WHOLE.map(|v| (v as u16).to_be_bytes()).concat(),
        GRID,
        ", raw: U16, byte_order: Big",
        WHOLE,
    );

    assert_bad(
        "a.npy",
        npy("<f8", false, "(3, 2)", doubles()),
        GRID,
        &["shape 2 × 3", "Transpose"],
    );
    assert_bad(
        "a.npy",
        npy("<f8", false, "(90000, 90000, 9000)", doubles()),
        "",
        &["truncated", "promises"],
    );
    assert_bad("a.npy", npy("<c16", false, "(3,)", doubles()), GRID, &["complex"]);
    assert_bad("a.raw", [0; 6], GRID, &["raw: U8"]);
}

/// Pages of one strip each, without compression.
pub fn tiff(big_endian: bool, bits: u16, photometric: u16, pages: &[&[u8]]) -> Vec<u8> {
    let short = |v: u16| if big_endian { v.to_be_bytes() } else { v.to_le_bytes() };
    let long =
        |v: usize| if big_endian { (v as u32).to_be_bytes() } else { (v as u32).to_le_bytes() };
    let mut bytes = [*if big_endian { b"MM" } else { b"II" }, short(42)].concat();
    for page in pages {
        let start = bytes.len() + 4;
        bytes.extend([&long(start + page.len()), *page, &short(7)].concat());
        for (tag, value) in [
            (256, 3),
            (257, 2),
            (258, bits),
            (262, photometric),
            (273, start as u16),
            (278, 2),
            (279, page.len() as u16),
        ] {
            bytes.extend([&short(tag)[..], &short(3), &long(1), &short(value), &[0, 0]].concat());
        }
    }
    [bytes, vec![0; 4]].concat()
}

#[test]
fn tiff_images_give_their_stored_values() {
    use tiff::encoder::{Compression, TiffEncoder, colortype};
    let bytes = WHOLE.map(|v| v as u8);
    assert_reads("a.tif", tiff(false, 8, 0, &[&bytes]), "", "", WHOLE);
    assert_reads(
        "a.tif",
        tiff(true, 16, 0, &[&WHOLE.map(|v| (v as u16).to_be_bytes()).concat()]),
        "",
        "",
        WHOLE,
    );
    assert_reads(
        "a.tif",
        tiff(true, 1, 0, &[&[0b1000_0000, 0b0110_0000]]),
        "",
        "",
        [1.0, 0.0, 0.0, 0.0, 1.0, 1.0],
    );
    for compression in
        [Compression::Lzw, Compression::Deflate(Default::default()), Compression::Packbits]
    {
        let mut file = std::io::Cursor::new(Vec::new());
        let mut encoder = TiffEncoder::new_big(&mut file).unwrap().with_compression(compression);
        encoder.write_image::<colortype::Gray32Float>(3, 2, &VALUES.map(|v| v as f32)).unwrap();
        assert_reads("a.tiff", file.into_inner(), "", "", VALUES);
    }
    let stack = tiff(false, 8, 1, &[&[1; 6], &[3; 6]]);
    let file = Saved::new("stack.tif", &stack);
    let report = run(&format!(
        "domain: Grid(), scheme: FiniteVolume, a: File(path: {:?}), task: Effective",
        file.path
    ));
    assert_near(report.effective().unwrap().along["z"], 1.5, 1e-12);
    assert_bad("a.tif", &stack[..stack.len() - 30], "", &["truncated"]);
}

#[test]
fn text_as_people_save_it() {
    for text in [
        "1,2.5,4\n8,16,32\n",
        "\u{FEFF}sep=;\r\n1;2,5;4;\r\n8;16;32;\r\n;;;\r\n",
        "Layer 36, in mD\n# a comment\n\n1\t2,5\t4 # here too\n8\t16\t32",
        "  1.0D+00  2.5d0 4\n\n  8 1.6E+01 +32\n",
        "\"1\",\"2,5\",\"4\"\n\"8\",\"16\",\"32\"\n",
        "1, 2.5, 4,\r8, 16, 32,\r",
    ] {
        assert_reads("a.csv", text, "", "", VALUES);
    }
    assert_reads("a.txt", "1 2.5 4 8\n16 32\n", GRID, "", VALUES);
    let columns: String = VALUES.iter().map(|v| format!("7,{v}\n")).collect();
    assert_reads("a.csv", format!("poro,Perm\n{columns}"), GRID, ", array: \"perm\"", VALUES);
    assert_reads("a.csv", &columns, GRID, ", array: 2", VALUES);

    assert_bad("a.txt", "1 2 3\n4 5\n", GRID, &["5 values", "6 cells"]);
    assert_bad("a.txt", "1 2\n3 4\n5 6\n", GRID, &["shape 2 columns × 3 rows"]);
    assert_bad("a.csv", "NA,2,3\n1,2,3\n4,5,6\n", "", &["line 1", "`NA`"]);
    assert_bad("a.csv", "1,2,3\n4,,6\n", "", &["line 2", "empty"]);
    assert_bad("a.txt", "1,200\t2,500\t4\n1\t2\t3\n", "", &["thousands"]);
    assert_bad("a.txt", "1,5\n2,5\n3,5\n", "", &["decimal commas"]);
    assert_bad("a.txt", "1 2 3\n4 nan 6\n", "", &["not finite", "i = 1, j = 1"]);
}

#[test]
fn an_esri_raster_starts_at_the_top_and_has_holes() {
    let header = "NCOLS 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 30\nNODATA_value -1\n";
    assert_reads("a.asc", format!("{header}8 16 32\n1 2,5 4\n"), "", "", VALUES);
    let file = Saved::new("a.asc", format!("{header}5 -1 5\n5 5 -1\n"));
    let field = format!("Threshold(of: File(path: {:?}), at: 0, below: 1, above: 2)", file.path);
    assert_eq!(run(&format!("domain: Grid(), scheme: FiniteVolume, a: {field}")).unknowns(), 4);
    assert_bad("a.asc", format!("{header}1 2 3\n"), "", &["promises", "holds 3"]);
}

pub const DECK: &str = "-- a deck\nNOECHO\nTITLE\n PERMX study 2\nSPECGRID\n 3 2 1 1 F \
                        /\nGRIDUNIT\n'METRES' /\nCOORD\n72*0 /\npermx -- mD\n 2 5 8 -- a row\n \
                        1*16 32 64/ the rest is ignored\nPORO\n6*0.2 /\nEQUALS\n PORO 1 \
                        /\n/\nCOPY\n 'PERMX' PERMZ 1 3 2* 1 1 /\n/\nMULTIPLY\n PERMZ 0.5 /\n \
                        PERMX 7 /\n/\n";

#[test]
fn eclipse_decks_are_carried_out_or_refused_by_name() {
    assert_reads("a.data", DECK, GRID, ", array: \"PermZ\"", VALUES);
    assert_bad("a.data", DECK, GRID, &["several arrays", "`PERMZ`"]);
    let deck = |more: &str| Saved::new("a.grdecl", format!("PERMX\n6*1 /\n{more}\n"));
    for (more, expected) in [
        (
            "BOX\n2 3 1 1 1 1 /\nPERMX\n9 8 /\nADD\nPERMX 1 /\n/\nENDBOX\nADD\nPERMX 1 /\n/",
            [2, 11, 10, 2, 2, 2],
        ),
        ("EQUALS\n'PERMX   ' 3 2* 2 2 /\n/", [1, 1, 1, 3, 3, 3]),
        ("MULTIPLY\nPORO 2 1 1 1 2 1 1 /\nPERMX 5 /\n/", [5, 1, 1, 5, 1, 1]),
        ("EQUALS\nPERMY 7 /\n/\nCOPY\nPERMY PERMX 3 3 /\n/", [1, 1, 7, 1, 1, 7]),
        ("PERMX\n2* 4\nSKIP100\n5 6\nENDSKIP\n3* /\nENDINC\nPERMX\n6*9 /", [1, 1, 4, 1, 1, 1]),
        ("INCLUDE\n'more\\x.inc' / a comment\nINCLUDE\nmore/x.inc\n/", [4; 6]),
    ] {
        let file = deck(more);
        std::fs::create_dir(file.path.with_file_name("more")).unwrap();
        std::fs::write(file.path.with_file_name("more/x.inc"), "MULTIPLY\nPERMX 2 /\n/").unwrap();
        let found = solve(&problem(&file.path, GRID, ", array: \"PERMX\"")).probes;
        assert!(distance(&found, &expected.map(f64::from)) < 1e-6, "{more}: {found:?}");
    }
    for (more, word) in [
        ("OPERATE\nPERMX 1 3 1 2 1 1 POLY PORO 1 2 /\n/", "`OPERATE`"),
        ("INCLUDE\n'missing.inc' /", "missing.inc"),
        ("INCLUDE\n'./a.grdecl' /", "cycle"),
        ("MULTIPLY\nPERMX 2 1 4 1 2 1 1 /\n/", "within the grid"),
        ("EQUALS\nPERMX 2 1 1 1 1 1 1 /\nPERMX 3 2* 2 2 /\n/", "all six bounds"),
        ("PERMX\n999999999999*1 /", "999999999999 values"),
        ("PERMX\n3*1 2", "truncated"),
    ] {
        assert_refused(&problem(&deck(more).path, GRID, ""), &[word, "a.grdecl"]);
    }
    assert_bad("a.grdecl", "PERMX\n1 2* 4 5 6 /", GRID, &["(2, 1, 1)", "default"]);
    let file = deck("MULTZ\n6*0 /\nEQUALS\nNTG 0.5 /\nACTNUM 1 /\n/\nDX\n3*1 3*2 /");
    let notes = run(&problem(&file.path, GRID, ", array: \"PERMX\"")).notes().concat();
    assert!(
        ["MULTZ", "NTG", "ACTNUM", "uneven"].iter().all(|word| notes.contains(word)),
        "{notes}"
    );
}

#[test]
fn tables_with_labels_and_coordinates() {
    for text in [
        ",0,1,2\n0,1,2.5,4\n1,8,16,32\n",
        "\t0\t1\t2\n0\t1\t2.5\t4\n1\t8\t16\t32\n",
        "0,1,2\n1.0,2.5,4.0\n8.0,16.0,32.0\n",
        "\"\";\"V1\";\"V2\";\"V3\"\n\"1\";1;2,5;4\n\"2\";8;16;32\n",
        "\"V1\" \"V2\" \"V3\"\n\"1\" 1 2.5 4\n\"2\" 8 16 32\n",
        "top,1,2.5,4\nbottom,8,16,32\n",
        "rock,Y [m],X [m],k\nfine sand,7,0,8\nclay #2,5,0,1\nclay,7,2,32\nclay,5,2,4\nclay,7,1,16\nclay,5,1,2.5\n",
        "a field\n1 3 2 1\nk\n1\n2.5\n4\n8\n16\n32\n",
    ] {
        assert_reads("a.csv", text, "", "", VALUES);
    }
    let points = "0 1 8\n1 1 16\n2 1 32\n0 0 1\n1 0 2.5\n2 0 4\n";
    assert_reads("a.xyz", points, "", ", array: 3", VALUES);
    assert_reads(
        "a.dat",
        format!("title\n3\nx\ny\nperm mD\n{points}"),
        "",
        ", array: \"perm mD\"",
        VALUES,
    );
    assert_bad("a.xyz", points, "", &["may be coordinates"]);
    assert_bad("a.csv", "x,y,k\n0,0,1\n1,0,1\n0,1,1\n", "", &["[2, 2] cells", "3 rows"]);
    assert_bad("a.csv", "x,y,k\n0,0,1\n1,0,1\n0,1,1\n1,0,2\n", "", &["(1, 0) has two rows"]);
    assert_bad("a.csv", "#DIV/0!,2,3\n1,2,3\n4,5,6\n", "", &["line 1", "#DIV/0!"]);
    assert_bad("a.csv", "1.250;535;3\n1;2;3\n", "", &["thousands"]);
}

pub fn legacy_vtk(form: &str, data: &[u8]) -> Vec<u8> {
    let header = "DATASET STRUCTURED_POINTS\nDIMENSIONS 4 3 1\nSPACING 1 1 1\nCELL_DATA \
                  6\nSCALARS k float\nLOOKUP_TABLE default";
    [format!("# vtk DataFile Version 3.0\n\n{form}\n{header}\n").as_bytes(), data, b"\n"].concat()
}

pub fn vti(attributes: &str, array: &str, appended: &[u8]) -> Vec<u8> {
    let start = format!(
        "<VTKFile type='ImageData' {attributes}><ImageData WholeExtent='0 3 0 2 0 0'><Piece \
         Extent='0 3 0 2 0 0'><CellData><DataArray type=\"Float64\" Name=\"k\" \
         {array}</CellData></Piece></ImageData><AppendedData encoding='raw'>_"
    );
    [start.as_bytes(), appended, b"</AppendedData></VTKFile>"].concat()
}

#[test]
fn vtk_images_including_our_own() {
    assert_reads("a.vtk", legacy_vtk("ASCII", b"1 2.5 4\n8 16 32"), "", "", VALUES);
    assert_reads(
        "a.vtk",
        legacy_vtk("BINARY", &VALUES.map(|v| (v as f32).to_be_bytes()).concat()),
        "",
        "",
        VALUES,
    );
    assert_bad("a.vtk", legacy_vtk("BINARY", &[0; 9]), "", &["truncated"]);
    assert_reads(
        "a.vti",
        vti("", "format='ascii'>1 2.5 4 8 16 32</DataArray>", b""),
        "",
        "",
        VALUES,
    );
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
    encoder.write_all(&VALUES.map(f64::to_le_bytes).concat()).unwrap();
    let block = encoder.finish().unwrap();
    let appended = [[1, 48, 48, block.len() as u32].map(u32::to_le_bytes).concat(), block].concat();
    assert_reads(
        "a.vti",
        vti("compressor='vtkZLibDataCompressor'", "format='appended' offset='0'/>", &appended),
        "",
        "",
        VALUES,
    );

    let file = Saved::new("a.txt", "1 2.5 4\n8 16 32");
    let written = phif::Problem::parse(&format!("({})", problem(&file.path, "", ""))).unwrap();
    let report =
        phif::Comparison::new(written).with_output(file.path.with_file_name("out")).run().unwrap();
    assert_reads("a.vti", std::fs::read(&report.files()[0]).unwrap(), "", ", array: \"u\"", VALUES);
}

#[test]
fn labels_and_masks_name_the_cell_at_fault() {
    let file = Saved::new("k.txt", "0 85 0\n-9 0 0\n");
    let with = |fields: &str| {
        format!(
            "domain: Grid(cells: [3, 2]), scheme: FiniteVolume, {}",
            fields.replace("FILE", &format!("File(path: {:?})", file.path))
        )
    };
    assert_refused(
        &with("a: Labels(of: FILE, values: {0: 1, -9: 0})"),
        &["label 85", "i = 1, j = 0", "k.txt"],
    );
    assert_refused(&with("a: FILE"), &["negative (-9)", "i = 0, j = 1", "k.txt"]);
    assert_refused(
        &with("f: FILE").replace("FiniteVolume", "FiniteDifference"),
        &["scheme: FiniteVolume"],
    );
    assert_eq!(run(&with("a: FILE, mask: Formula(\"y < 0.5\")")).unknowns(), 1);
}
