//! Scans and maps as people have them, in small files that the tests write.

use crate::data_files::{GRID, WHOLE, assert_bad, assert_reads, legacy_vtk, npy, problem, vti};
use crate::fixtures::*;
use phif::{Comparison, Problem};
use std::io::Write;

pub const PIXELS: [u8; 6] = [1, 2, 4, 8, 16, 200];
const UPSIDE_DOWN: [f64; 6] = [8.0, 16.0, 200.0, 1.0, 2.0, 4.0];

#[derive(Clone)]
pub enum Field {
    Short(u16),
    Text(&'static str),
    Reals(Vec<f64>),
}
use Field::{Reals, Short, Text};

/// The pixels of a page, and its tags.
type Page<'a> = (&'a [u8], &'a [(u16, Field)]);

/// Pages of 3 × 2 bytes in one strip, unless their tags say otherwise.
pub fn tagged(pages: &[Page<'_>]) -> Vec<u8> {
    let mut file = b"II*\0".to_vec();
    for (data, own) in pages {
        let start = file.len() + 4;
        let usual = [(256, 3), (257, 2), (258, 8), (273, start as u16), (279, data.len() as u16)];
        let mut tags: std::collections::BTreeMap<_, _> =
            usual.map(|(tag, v)| (tag, Short(v))).into();
        tags.extend(own.iter().cloned());
        let (mut body, mut entries) = (data.to_vec(), (tags.len() as u16).to_le_bytes().to_vec());
        for (tag, field) in tags {
            let (kind, count, mut bytes) = match field {
                Short(value) => (3u16, 1, value.to_le_bytes().to_vec()),
                Text(text) => (2, text.len(), text.into()),
                Reals(values) => {
                    (12, values.len(), values.iter().flat_map(|v| v.to_le_bytes()).collect())
                }
            };
            if bytes.len() > 4 {
                let place = (start + body.len()) as u32;
                body.append(&mut bytes);
                bytes.extend(place.to_le_bytes());
            }
            bytes.resize(4, 0);
            entries.extend(
                [
                    &tag.to_le_bytes()[..],
                    &kind.to_le_bytes(),
                    &(count as u32).to_le_bytes(),
                    &bytes,
                ]
                .concat(),
            );
        }
        file.extend([&((start + body.len()) as u32).to_le_bytes()[..], &body, &entries].concat());
    }
    [file, vec![0; 4]].concat()
}

pub fn png(colour: png::ColorType, data: &[u8], palette: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, 3, 2);
    encoder.set_color(colour);
    if !palette.is_empty() {
        encoder.set_palette(palette);
    }
    encoder.write_header().unwrap().write_image_data(data).unwrap();
    file
}

/// With 24 bits, bottom row first.
pub fn bmp(grey: [u8; 6]) -> Vec<u8> {
    let header = [0, 0, 54, 40, 3, 2, 1 | 24 << 16, 0, 0, 0, 0, 0, 0u32].map(u32::to_le_bytes);
    let row = |row: &[u8]| [row.iter().flat_map(|&v| [v; 3]).collect(), vec![0; 3]].concat();
    [b"BM".to_vec(), header.concat(), row(&grey[3..]), row(&grey[..3])].concat()
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn npz(names: &[&str]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, k) in names.iter().zip(0..) {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(&npy("|u1", false, "(2, 3)", PIXELS.map(|v| v + k))).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn nrrd(fields: &str, data: &[u8]) -> Vec<u8> {
    [format!("NRRD0004\n# a comment\ndimension: 2\n{fields}\n\n").as_bytes(), data].concat()
}

pub fn metaimage(fields: &str, data: &[u8]) -> Vec<u8> {
    [format!("NDims = 2\nDimSize = 3 2\n{fields}\nElementDataFile = LOCAL\n").as_bytes(), data]
        .concat()
}

fn effective(path: &std::path::Path, phases: &[f64]) -> Result<phif::Effective, phif::Error> {
    let report = Comparison::new(Problem::load(path)?.with_phases(phases)?).run()?;
    Ok(report.effective().unwrap().clone())
}

#[test]
fn a_tiff_is_read_by_its_tags() {
    let reads = |data: &[u8], tags: &[_], expected| {
        assert_reads("a.tif", tagged(&[(data, tags)]), "", "", expected)
    };
    reads(&PIXELS, &[(274, Short(4))], UPSIDE_DOWN);
    reads(&PIXELS, &[(274, Short(2))], [4.0, 2.0, 1.0, 200.0, 16.0, 8.0]);
    reads(&PIXELS.map(u8::reverse_bits), &[(266, Short(2))], WHOLE);
    reads(&[0, 0x10, 2, 0, 0x40, 0, 0x80, 0x10, 0x0C, 0x80], &[(258, Short(12))], WHOLE);
    reads(&PIXELS.map(|v| [v, v, v, 255]).concat(), &[(277, Short(4)), (262, Short(2))], WHOLE);
    // One tile of 4 × 3 as differences, in LZW without its last code.
    let tile = [1, 1, 2, 9, 8, 8, 184, 9, 9, 9, 9, 9];
    let mut packed = weezl::encode::Encoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8)
        .encode(&tile)
        .unwrap();
    packed.pop();
    reads(&packed, &[(259, Short(5)), (317, Short(2)), (322, Short(4)), (323, Short(3))], WHOLE);
    let preview = [(254, Short(1)), (256, Short(1)), (257, Short(1))];
    assert_reads("a.tif", tagged(&[(&[7], &preview), (&PIXELS, &[])]), "", "", WHOLE);

    for (tags, word) in [
        (vec![(274, Short(6))], "orientation"),
        (vec![(259, Short(7))], "JPEG"),
        (vec![(270, Text("ImageJ=1.5\nimages=2\nframes=2"))], "time frames"),
        (vec![(270, Text("ImageJ=1.5\nimages=2\nchannels=2"))], "channels"),
        (vec![(270, Text("<OME><Pixels SizeC=\"2\" SizeZ=\"1\" SizeT=\"1\"/></OME>"))], "channels"),
        (vec![(270, Text("{\"shape\": [2, 2, 2, 3]}"))], "volumes"),
        (vec![(256, Short(60000)), (257, Short(60000))], "promises"),
    ] {
        assert_bad("a.tif", tagged(&[(&PIXELS, &tags), (&PIXELS, &tags)]), "", &[word]);
    }
    assert_bad(
        "a.tif",
        tagged(&[(&[[1, 2, 3]; 6].concat(), &[(277, Short(3))])]),
        "",
        &["colour", "Fiji"],
    );
}

#[test]
fn a_stack_may_lie_behind_one_directory() {
    let layers = [[1; 6], [3; 6]].concat();
    let imagej = [(270, Text("ImageJ=1.5\nimages=2\nslices=2")), (279, Short(6))];
    let deep = [(32997, Short(2)), (32998, Short(2)), (322, Short(3)), (323, Short(2))];
    for tags in [&imagej[..], &deep] {
        let file = Saved::new("a.tif", tagged(&[(&layers, tags)]));
        let report = run(&format!(
            "domain: Grid(), scheme: FiniteVolume, a: File(path: {:?}), task: Effective",
            file.path
        ));
        assert_near(report.effective().unwrap().along["z"], 1.5, 1e-12);
        assert!(report.notes().concat().contains("squeezed into the unit box"));
    }
}

#[test]
fn a_map_starts_at_the_top_and_has_holes() {
    let scale = (33550, Reals(vec![30.0, 30.0, 0.0]));
    assert_reads("a.tif", tagged(&[(&PIXELS, std::slice::from_ref(&scale))]), "", "", UPSIDE_DOWN);
    let header = "ncols 3\nnrows 2\ncellsize 1\nnodata_value";
    let hidden = "FIELD f 1\nvtkGhostType 1 6 unsigned_char\n0 0 0 0 0 32";
    let point = "POINT_DATA 12\nSCALARS vtkGhostType unsigned_char\nLOOKUP_TABLE default\n2 0 0 0 0 0 0 0 0 0 0 0";
    for (name, bytes) in [
        ("a.tif", tagged(&[(&PIXELS, &[scale, (42113, Text("200"))])])),
        ("a.asc", format!("{header} 3.4028234663852886e+38\n1 2 3\n4 5 3.4e38").into()),
        ("a.asc", format!("{header} -2147483648\n1 2 3\n4 5 -2.14748e+09").into()),
        ("a.vtk", legacy_vtk("ASCII", format!("1 2 3 4 5 6\n{hidden}").as_bytes())),
        ("a.vtk", legacy_vtk("ASCII", format!("1 2 3 4 5 6\n{point}").as_bytes())),
    ] {
        let file = Saved::new(name, bytes);
        assert_eq!(
            run(&format!("domain: Grid(), scheme: FiniteVolume, a: File(path: {:?})", file.path))
                .unknowns(),
            5,
            "{name}"
        );
    }
    let turned = String::from_utf8(vti("", "format='ascii'>1 2 3 4 5 6</DataArray>", b"")).unwrap();
    assert_bad(
        "a.vti",
        turned.replace("WholeExtent", "Direction='0 1 0 1 0 0 0 0 1' WholeExtent"),
        "",
        &["Direction"],
    );
}

#[test]
fn other_image_formats_and_containers() {
    use png::ColorType::{Grayscale, Indexed, Rgb, Rgba};
    let colours: Vec<String> =
        PIXELS.iter().map(|&v| format!("{0:.4} {0:.4} {0:.4}", f64::from(v) / 255.0)).collect();
    let coloured = String::from_utf8(legacy_vtk("ASCII", colours.join("\n").as_bytes())).unwrap();
    let big_endian = PIXELS.map(|v| [0, v]).concat();
    for (name, bytes) in [
        ("a.png", png(Grayscale, &PIXELS, &[])),
        ("a.png", png(Rgba, &PIXELS.map(|v| [v, v, v, 255]).concat(), &[])),
        ("a.png", png(Indexed, &[0, 1, 2, 3, 4, 5], &PIXELS.map(|v| [v; 3]).concat())),
        ("a.bmp", bmp(PIXELS)),
        ("a.npz", npz(&["only.npy"])),
        ("a.png.gz", gzip(png(Grayscale, &PIXELS, &[]))),
        ("a.csv.gz", [gzip("1,2,4\n"), gzip("8,16,200")].concat()),
        ("a.nrrd", nrrd("type: uchar\nsizes: 3 2\nencoding: gzip", &gzip(PIXELS))),
        ("a.nrrd", nrrd("type: short\nsizes: 3 2\nencoding: raw\nendian: big", &big_endian)),
        ("a.nrrd", nrrd("type: float\nsizes: 3 2\nencoding: ascii", b"1 2 4\n8 16 200\n")),
        (
            "a.mha",
            metaimage("ElementType = MET_USHORT\nBinaryDataByteOrderMSB = True", &big_endian),
        ),
        (
            "a.vtk",
            coloured.replace("SCALARS k float\nLOOKUP_TABLE default", "COLOR_SCALARS k 3").into(),
        ),
    ] {
        assert_reads(name, bytes, "", "", WHOLE);
    }
    assert_reads("a.npz", npz(&["a.npy", "b.npy"]), "", ", array: \"b\"", WHOLE.map(|v| v + 1.0));
    assert_reads("a.raw.gz", gzip(PIXELS), GRID, ", raw: U8", WHOLE);
    let header = Saved::new(
        "a.mhd",
        "NDims = 2\r\nDimSize = 3 2\r\nElementType = MET_UCHAR\r\nHeaderSize = -1\r\nElementDataFile = my data.raw\r\n",
    );
    std::fs::write(header.path.with_file_name("my data.raw"), [&b"junk"[..], &PIXELS].concat())
        .unwrap();
    assert!(distance(&solve(&problem(&header.path, "", "")).probes, &WHOLE) < 1e-6);

    assert_bad("a.png", png(Rgb, &[[1, 2, 3]; 6].concat(), &[]), "", &["colour"]);
    assert_bad(
        "a.png",
        png(Rgba, &PIXELS.map(|v| [1, 1, 1, v]).concat(), &[]),
        "",
        &["transparent"],
    );
    assert_bad(
        "a.nrrd",
        nrrd("type: uchar\nsizes: 9999 9999\nencoding: gzip", &gzip(PIXELS)),
        "",
        &["promises"],
    );
    assert_bad(
        "a.mha",
        metaimage("ElementType = MET_UCHAR", &big_endian),
        "",
        &["promises 6", "holds 12"],
    );
    assert_bad("a.csv.gz", &gzip("1,2,4\n8,16,200")[..20], "", &["gzip", "truncated"]);
}

#[test]
fn a_format_that_is_not_read_is_named() {
    assert_bad("a.mat", "MATLAB 5.0 MAT-file\0", "", &["MATLAB", "loadmat"]);
    assert_bad("a.h5", b"\x89HDF\r\n", "", &["HDF5", "h5py"]);
    assert_bad("a.tif", b"\xff\xd8\xff\xe0", "", &["JPEG"]);
    assert_bad("IM0001", [&[0; 128][..], b"DICM"].concat(), "", &["DICOM"]);
    for (domain, name, text, word) in [
        ("Mesh", "a.inp", "** made by hand\n*Node\n1, 0., 0.", "Abaqus"),
        ("Mesh", "a.vtu", "<?xml version='1.0'?><VTKFile>", "meshio"),
        ("Mesh", "a.geo", "Point(1) = {0, 0, 0};", "gmsh -3"),
        ("Matrix", "a.txt", "title\n 3 1 1 1 0\nRSA 2 2 3 0\n", "Harwell-Boeing"),
    ] {
        let file = Saved::new(name, text);
        assert_refused(&format!("domain: {domain}(path: {:?})", file.path), &[word]);
    }
}

#[test]
fn slices_stack_in_the_order_of_their_numbers() {
    let folder = tempfile::tempdir().unwrap();
    let save = |name: &str, bytes: &[u8]| std::fs::write(folder.path().join(name), bytes).unwrap();
    for z in 1..=11 {
        save(&format!("scan3_{z}_8bit.BMP"), &bmp([z; 6]));
    }
    for other in ["scan.log", "._scan3_1_8bit.BMP", "preview.png"] {
        save(other, b"not a slice");
    }
    let stack = |path: &str| {
        format!(
            "domain: Grid(spacing: [1, 1, 1]), scheme: FiniteVolume, a: Constant(1e-15), b: Constant(1), boundary: {{}},
             f: File(path: {:?}), probes: [[1, 1, 1.5], [1, 1, 9.5]]",
            folder.path().join(path)
        )
    };
    for path in ["", "scan3_*.bmp"] {
        assert!(distance(&solve(&stack(path)).probes, &[2.0, 10.0]) < 1e-6);
    }
    assert_refused(&stack("z*.png"), &["no TIFF"]);
    save("scan3_13_8bit.BMP", &bmp([0; 6]));
    assert_refused(&stack(""), &["gap", "scan3_11_8bit", "scan3_13_8bit"]);
    save("scan3_12_8bit.BMP", &tagged(&[(&PIXELS, &[(256, Short(2)), (257, Short(3))])]));
    assert_refused(&stack(""), &["scan3_12_8bit", "differs in size"]);
    save("scan4_1_8bit.BMP", &bmp([0; 6]));
    assert_refused(&stack(""), &["pattern"]);
}

#[test]
fn an_image_by_itself_needs_only_its_phases() {
    let labels = [0, 0, 7, 9, 0, 0];
    let square = Saved::new("a.png", png(png::ColorType::Grayscale, &labels, &[]));
    let found = effective(&square.path, &[0.0]).unwrap();
    // Along x, half a cell, three links and half a cell in series.
    assert_near(found.along["x"], 1.5 / 4.0, 1e-12);
    assert_near(found.conducting_fraction, 4.0 / 6.0, 1e-12);
    assert_near(
        effective(&square.path, &[9.0, 0.0, 7.0]).unwrap().tortuosity["y"].unwrap(),
        1.0,
        1e-12,
    );
    let tall =
        Saved::new("a.mha", metaimage("ElementType = MET_UCHAR\nElementSpacing = 1 2", &labels));
    assert_near(effective(&tall.path, &[0.0]).unwrap().along["x"], 0.75 / 3.5, 1e-12);
    for (phases, cause) in [(&[][..], "which labels"), (&[8.0], "no label 8")] {
        let message = effective(&square.path, phases).unwrap_err().to_string();
        assert!(
            [cause, "--phase", "66.7%", "9   16.7%"].iter().all(|part| message.contains(part)),
            "{message}"
        );
    }
}
