use super::*;
use crate::error::source;

const CLEAN: &str = "NAME kiln
ROWS
 N gain
 L fuel
COLUMNS
 brick gain 3 fuel 2
 tile gain 5 fuel 1250.5
RHS
 rhs fuel 9
BOUNDS
 UP bnd tile 4
QUADOBJ
 brick brick 2
 brick tile 1
ENDATA
";

/// Texts to replace, each with its replacement.
type Changes<'a> = &'a [(&'a str, &'a str)];

/// The clean file with these replacements, and its warnings as one text.
fn read(changes: Changes) -> Result<(Qps, String)> {
    let text = changes.iter().fold(CLEAN.to_owned(), |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    });
    let mut warnings = Vec::new();
    let qps = parse(&source("p.mps", text), &mut warnings)?;
    Ok((qps, warnings.iter().map(Error::to_string).collect()))
}

fn clean() -> Qps {
    read(&[]).unwrap().0
}

#[track_caller]
fn assert_reads(changes: Changes, expected: &Qps, words: &[&str]) {
    let (qps, warnings) = read(changes).unwrap();
    assert_eq!(&qps, expected, "{changes:?}");
    assert!(warnings.is_empty() == words.is_empty() && words.iter().all(|word| warnings.contains(word)), "{warnings}");
}

#[test]
fn other_spellings_need_no_warning() {
    let spellings: [Changes; 10] = [
        &[("1250.5", "1,250.5")],
        &[("1250.5", "1.250,5")],
        &[("\n", "\n  "), ("NAME", "  NAME")],
        &[("NAME", "*SENSE:Minimize\nNAME")],
        &[("QUADOBJ", "QSECTION gain")],
        &[("QUADOBJ", "QMATRIX\n tile brick 1")],
        &[(" L fuel", "LAZYCONS\n L fuel")],
        &[("ENDATA", "SOS\nENDATA\n* the end")],
        &[(" N gain", " N spare\n N gain"), ("COLUMNS", "OBJNAME gain\nCOLUMNS")],
        &[("gain", "rhs"), ("ROWS", "OBJNAME\n rhs\nROWS")],
    ];
    spellings.into_iter().for_each(|changes| assert_reads(changes, &clean(), &[]));
}

#[test]
fn every_mark_of_a_maximum_counts() {
    let maximum = Qps { maximize: true, ..clean() };
    for change in [("NAME", "OBJSENSE\n MAX\nNAME"), ("ROWS", "OBJSENSE MAXIMISE\nROWS"), ("RHS", "OBJSENS\nmax\nRHS")]
    {
        assert_reads(&[change], &maximum, &[]);
    }
    assert_reads(&[("NAME", "*SENSE:Maximize\nNAME")], &maximum, &["p.mps:1:", "maximized"]);
    assert_reads(&[("NAME", "*SENSE:Maximize\nOBJSENSE MIN\nNAME")], &clean(), &["p.mps:1:", "overrules"]);
    assert_reads(&[("ROWS", "* Maximize the gain\nROWS")], &clean(), &["p.mps:2:", "minimized"]);
}

#[test]
fn what_is_ignored_or_mended_has_a_warning() {
    let cases: [(Changes, &[&str]); 10] = [
        (&[("QUADOBJ", "QMATRIX")], &["p.mps:14:", "one triangle"]),
        (&[("QUADOBJ", "QMATRIX"), ("tile 1", "tile 1.5\n tile brick 0.5")], &["p.mps:14:", "not symmetric"]),
        (&[("QUADOBJ", "ENDATA\nNAME kiln\nQSECTION")], &["p.mps:13:", "after ENDATA is read"]),
        (&[("ENDATA", "ENDATA\nBOUNDS\n UP bnd brick 1")], &["p.mps:16:", "after ENDATA is ignored"]),
        (&[("QUADOBJ", "QSECTION cost")], &["p.mps:12:", "no row `cost`"]),
        (&[(" L", " N waste\n L"), ("RHS", " tile waste 1\nRHS")], &["p.mps:9:", "`waste` is ignored"]),
        (&[(" L", " N waste\n L"), ("ENDATA", "QSECTION waste\n tile tile 1\nENDATA")], &["p.mps:16:", "`waste`"]),
        (&[("BOUNDS", "RANGES\n range gain 1\nBOUNDS")], &["p.mps:11:", "range is ignored"]),
        (&[("BOUNDS", "BOUNDS\n UP bnd tile 3")], &["p.mps:12:", "replaces the earlier 3"]),
        (&[("BOUNDS", "BOUNDS\n PL bnd brick 7")], &["p.mps:11:", "value is ignored"]),
    ];
    cases.into_iter().for_each(|(changes, words)| assert_reads(changes, &clean(), words));
}

#[test]
fn a_negative_upper_bound_lifts_only_a_lower_one_that_is_not_given() {
    let expected = |lower: f64| Qps { lower: vec![0.0, lower], upper: vec![f64::INFINITY, -4.0], ..clean() };
    assert_reads(&[("tile 4", "tile -4")], &expected(f64::NEG_INFINITY), &["p.mps:11:", "negative"]);
    assert_reads(&[("tile 4", "tile -4\n LO bnd tile -6")], &expected(-6.0), &[]);
}

#[test]
fn what_cannot_be_read_is_refused_at_its_line() {
    let cases = [
        (("QUADOBJ", "QSECTION fuel"), ["p.mps:12:", "quadratic constraint"]),
        (("QUADOBJ", "QCMATRIX fuel"), ["p.mps:12:", "quadratic constraint"]),
        (("QUADOBJ", "SOS\n S1 SOS s 1\nQUADOBJ"), ["p.mps:12:", "special ordered sets"]),
        (("UP bnd", "SC bnd"), ["p.mps:11:", "semi-continuous"]),
        (("ROWS", "OBJNAME\n profit\nROWS"), ["p.mps:3:", "`profit`"]),
        (("ROWS", "OBJNAME fuel\nROWS"), ["p.mps:2:", "no such N row"]),
        (("RHS", "OBJNAME fuel\nRHS"), ["p.mps:8:", "too late"]),
        (("1250.5", "1,250"), ["p.mps:7:", "decimals or thousands"]),
    ];
    for (change, words) in cases {
        let message = read(&[change]).unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[test]
fn the_last_field_of_the_fixed_format_is_not_cut_short() {
    let line = "    x 1       cost      1              row 1     1.2500000000e+03 ";
    let text = format!(
        "NAME\nROWS\n N  cost\n L  row 1\nCOLUMNS\n{line}row 2\n{:72}00000007\nENDATA",
        "    y         cost      1"
    );
    let mut warnings = Vec::new();
    assert_eq!(parse(&source("p.mps", text), &mut warnings).unwrap().rows.values, [1250.0]);
    assert!(matches!(&warnings[..], [warning] if warning.message().contains("`row 2` lies beyond")));
}
