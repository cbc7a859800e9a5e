//! Files as people save them give the same result, or a message that names the doubt.

use crate::support::*;
use std::io::Write;

/// The same text in each encoding and with each line end.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |text: &str, big: bool| {
        text.encode_utf16().flat_map(|unit| if big { unit.to_be_bytes() } else { unit.to_le_bytes() }).collect()
    };
    let (marked, dos) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    zipped.write_all(text.as_bytes()).unwrap();
    let pages = [encoding_rs::WINDOWS_1252, encoding_rs::WINDOWS_1253].map(|page| page.encode(&dos));
    let pages = pages.iter().filter(|(_, _, is_lossy)| !is_lossy).map(|(bytes, ..)| bytes.to_vec());
    let texts = [text.to_owned(), marked.clone(), dos.clone(), text.replace('\n', "\n\n"), text.replace('\n', "\r")];
    let fenced = format!("```text\n{text}```\n").into_bytes();
    let binary = [utf16(&marked, false), utf16(&marked, true), utf16(&dos, false), zipped.finish().unwrap()];
    texts.map(String::into_bytes).into_iter().chain([fenced]).chain(binary).chain(pages).collect()
}

#[test]
fn specs_and_parameter_lines() {
    for (name, minus) in [("θ", "-"), ("länge", "-"), ("Δv", "−")] {
        let spec = format!("parameters: {{{name}: 1}}\nvariables: [x]\nminimize: (x {minus} 2*{name})^2\n");
        let line = format!("# a \"comment\n{{\"{name}\": {minus}1.5}}\n");
        for (spec, line) in savings(&spec).into_iter().zip(savings(&line)) {
            let folder = Folder::new();
            folder.write("spec.yaml", spec).write("lines.jsonl", line);
            let result = folder.run_as(Mode::Generic, &["solve", "spec.yaml", "--params=lines.jsonl"]).json();
            assert!(reaches(&result, "x", &[-3.0], 1e-6), "{name}: {result}");
        }
    }
}

#[test]
fn a_no_break_space_in_a_spec_is_pointed_out() {
    let folder = Folder::with_spec("name:\u{a0}p\nvariables: [x]\nminimize: x^2\n");
    folder.run(&["check", "spec.yaml"]).is_refused(&["no-break space"]);
}

#[test]
fn qps_files() {
    let text = std::fs::read_to_string(repository("tests/data/free.qps")).unwrap();
    let spellings = [
        text.replace(' ', "\t"),
        text.replace(" -", " −"),
        text.replace(" 4 ", " 4,0 "),
        text.replace(" 6 ", " 0.6D1 "),
        text.replace("budget", "όριο"),
    ];
    for bytes in savings(&text).into_iter().chain(spellings.map(String::into_bytes)) {
        let result = Folder::new().write("p.MPS", bytes).run_as(Mode::Generic, &["solve", "p.MPS"]).json();
        assert!(reaches(&result, "x", &[1.0, 1.0], 1e-5), "{result}");
    }
}

#[test]
fn a_file_may_have_any_name() {
    let text = std::fs::read_to_string(repository("tests/data/free.qps")).unwrap();
    for name in
        ["test.mps", "Match.QPS", "self.mps", "2026 (copy).qps", "p.mps.txt", &format!("{}.mps", "n".repeat(99))]
    {
        let result = Folder::new().write(name, &text).run_as(Mode::Generic, &["solve", name]).json();
        assert!(reaches(&result, "x", &[1.0, 1.0], 1e-5), "{name}: {result}");
    }
    let folder = Folder::new();
    folder.write("loop.yaml", "{variables: [x], minimize: x^2}").run(&["generate", "loop.yaml"]).succeeds();
    assert!(folder.read("generated/problem_loop/Cargo.toml").contains("name = \"problem_loop\""));
}

#[test]
fn a_workbook_is_named_as_one() {
    read_table(b"PK\x03\x04\x14\0\0\0", "").is_refused(&["t.csv", "workbook", "CSV"]);
}

/// The entries of the table, row by row, as the solution of a problem.
fn read_table(bytes: &[u8], options: &str) -> Run {
    let spec = format!(
        "constants: {{T: {{file: t.csv{options}}}}}\nvariables: {{x: {{size: sum(0*T + 1)}}}}\n\
         minimize: sumsq(x - (T[i, j] for i in 0..2 for j in 0..sum(0*T + 1)/2))"
    );
    Folder::with_spec(&spec).write("t.csv", bytes).run_as(Mode::Generic, &["solve", "spec.yaml"])
}

#[test]
fn tables() {
    let spellings = [
        "1,5;-2\n3;0,25\n",
        "1.5;-2\n3;0.25\n",
        "1.5\t-2\n3\t0.25\n",
        "1,5\t-2\n3\t0,25\n",
        "  1.5   -2\n  3   0.25",
        "1.5, -2\n3, 2.5E-01\n",
        "\"1,5\",\"-2\"\n\"3\",\"0,25\"\n",
        "1.5,−2\n3,0.25\n",
        "mass,damping\n1.5,-2\n3,0.25\n",
        "x1,x2\n1.5,-2\n3,0.25\n",
        "α;β\n1,5;-2\n3;0,25\n",
        "Gains of 12 May 2026\n\nmass,damping\n1.5,-2\n,\n3,0.25\n,\n",
        "sep=;\n1,5;-2;\n3;0,25;\n",
        "# saved by a script\n1.5,-2\n3,0.25\n",
    ];
    for bytes in savings("größe,maß\n1.5,-2\n3,0.25\n").into_iter().chain(spellings.map(Vec::from)) {
        let result = read_table(&bytes, "").json();
        assert!(reaches(&result, "x", &[1.5, -2.0, 3.0, 0.25], 1e-6), "{}: {result}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn a_doubtful_table_is_never_guessed_at() {
    let cases = [
        ("1.5,-2\n3\n", ["t.csv:2", "has 1 numbers"]),
        ("1.5,-2\n3,\n", ["t.csv:2", "empty"]),
        ("1.5,-2\n3,O.25\n", ["t.csv:2", "`O.25`"]),
        ("1.5,n/a\n3,0.25\n4,5\n", ["t.csv:1", "`n/a`"]),
        ("about 1.5\n3\n4\n", ["t.csv:1", "`about`"]),
        ("l.5\n3\n4\n", ["t.csv:1", "`l.5`"]),
        ("1,500;2\n3,250;4\n", ["t.csv:1", "thousands"]),
        ("1.5;2,5\n3;4\n", ["t.csv:1", "decimal"]),
        ("1,500\n3,250\n", ["t.csv:1", "decimal mark"]),
        ("mass,damping\n", ["t.csv:1", "no rows"]),
    ];
    for (text, words) in cases {
        read_table(text.as_bytes(), "").is_refused(&words);
    }
    assert!(reaches(&read_table(b"1,500\n3,250\n", ", decimal: ','").json(), "x", &[1.5, 3.25], 1e-6));
    assert!(reaches(&read_table(b"1,500\n3,250\n", ", decimal: '.'").json(), "x", &[1.0, 500.0, 3.0, 250.0], 1e-6));
}

#[test]
fn a_doubt_about_a_file_is_a_warning_with_its_line() {
    let run = read_table(b"1.5,-2\n,\n3,0.25\n", "");
    assert!(reaches(&run.json(), "x", &[1.5, -2.0, 3.0, 0.25], 1e-6));
    assert!(run.err.starts_with("warning: t.csv:2:"), "{}", run.err);
    let text = std::fs::read_to_string(repository("tests/data/free.qps")).unwrap();
    let marked = format!("*SENSE:Maximize\n{}", text.replace("OBJSENSE\n    MAX\n", ""));
    let run = Folder::new().write("p.mps", marked).run_as(Mode::Generic, &["solve", "p.mps"]);
    assert!(reaches(&run.json(), "x", &[1.0, 1.0], 1e-5));
    assert!(run.err.starts_with("warning: p.mps:1:"), "{}", run.err);
}

#[test]
fn a_spec_names_its_columns() {
    let text = b",day,damping,mass\n0,Monday,-2,1.5\n1,Friday,0.25,3\n";
    let run = read_table(text, ", columns: [mass, damping]");
    assert!(reaches(&run.json(), "x", &[1.5, -2.0, 3.0, 0.25], 1e-6) && run.err.is_empty(), "{run:?}");
    assert!(reaches(&read_table(text, ", columns: mass").json(), "x", &[1.5, 3.0], 1e-6));
    assert!(reaches(&read_table(b"7\n1.5\n3\n", ", header: true").json(), "x", &[1.5, 3.0], 1e-6));
    read_table(text, ", columns: [mas]").is_refused(&["spec.yaml:1:", "did you mean `mass`?"]);
    read_table(text, ", columns: []").is_refused(&["spec.yaml:1:", "at least one"]);
}
