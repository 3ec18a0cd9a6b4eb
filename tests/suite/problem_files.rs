use crate::fixtures::*;

#[test]
fn bad_input_shows_the_line_the_cause_and_the_remedy() {
    let deep = format!("f: Formula(\"{}x\")", "(".repeat(5000));
    for (line, words) in [
        ("solver: Cg(tolerence: 1e-8)", &["did you mean `tolerance`"][..]),
        ("preconditioners: [Phif, Diagonal, PHIF()]", &["did you mean `Phif`"]),
        ("preconditioners: [Hif, Phif(tolerance: 2)]", &["out of range", "below 1"]),
        ("solver: Cg(tolerance: NaN)", &["out of range"]),
        ("a: Formula(\"x - 0.5\")", &["negative", "(0, 0)"]),
        ("a: Formula(\"1 / x\")", &["not finite"]),
        ("a: Formula(\"1 + t\")", &["cannot depend on t"]),
        ("a: Formula(\"x > 0.5\")", &["FiniteVolume"]),
        ("a: 2", &["Constant(2.5)"]),
        ("a: Constant(2,5)", &["decimals"]),
        ("f: Constant(1) b: Constant(1)", &["commas"]),
        ("f: Constant(1), f: Constant(2)", &["twice"]),
        (&deep, &["nested"]),
        (&"[".repeat(5000), &["nested"]),
        ("boundary: {\"z+\": Dirichlet(0)}", &["no side `z+`", "`y+`"]),
        ("boundary: {\"x-\": Insulated, \"X-\": Dirichlet(0)}", &["twice"]),
        ("boundary: {\"x-\": Robin(h: -1)}", &["negative"]),
        ("probes: [[0.5, 0.5], [0.5, 1.5]]", &["outside", "(0.5, 1.5)"]),
        ("sources: [(at: [0.5], rate: 1)]", &["2 finite numbers"]),
    ] {
        assert_refused(
            &format!("domain: Grid(cells: [8, 8]),\n{line},"),
            &[words, &["problem:3:", "help:"]].concat(),
        );
    }
    for (grid, word) in [
        ("[8]", "two or three"),
        ("[0, 8]", "positive"),
        ("[99999, 99999, 99999]", "too large"),
        ("[8, 8], size: [1, -1]", "positive"),
    ] {
        assert_refused(&format!("domain: Grid(cells: {grid})"), &["problem:2:", word]);
    }
}

#[test]
fn a_file_reads_alike_however_it_was_saved() {
    let text = "// µ\n(domain: Grid(cells: [2, 2]), f: Constant(1), preconditioners: \
                [Phif(scaling: Diagonal), Diagonal])\n";
    let (folder, windows) =
        (tempfile::tempdir().unwrap(), format!("\u{FEFF}{}", text.replace('\n', "\r\n")));
    for bytes in [windows.encode_utf16().flat_map(u16::to_le_bytes).collect(), windows.into_bytes()]
    {
        std::fs::write(folder.path().join("p.ron"), bytes).unwrap();
        let report =
            phif::Comparison::new(phif::Problem::load(folder.path().join("p.ron")).unwrap())
                .run()
                .unwrap();
        assert_near(report.solution().unwrap().max, 1.0 / 16.0, 1e-14);
    }
}

/// Seeded fields are promised to every later release, so these values must never change.
#[test]
fn seeded_fields_are_frozen() {
    let energy = |field: &str| {
        solve(&format!("domain: Grid(cells: [40, 30]), a: {field}, f: Constant(1)")).energy
    };
    assert_near(energy("HighContrast(seed: 7, width: 2)"), 1.8023593471409447, 1e-8);
    assert_near(energy("LogNormal(seed: 7, width: 2)"), 0.05275493819780028, 1e-8);
}
