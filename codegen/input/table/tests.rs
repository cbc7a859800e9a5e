use super::*;
use crate::error::source;

const CLEAN: [f64; 4] = [1250.5, -2.0, 3.0, 0.25];

fn read_with(text: &str, options: &Options) -> Result<(Table, String)> {
    let mut warnings = Vec::new();
    let table = parse(&source("t.csv", text.to_owned()), options, &mut warnings)?;
    Ok((table, warnings.iter().map(Error::to_string).collect()))
}

/// Without `words`, there must be no warning.
#[track_caller]
fn assert_reads(text: &str, options: &Options, (columns, values): (usize, &[f64]), words: &[&str]) {
    let (table, warnings) = read_with(text, options).unwrap_or_else(|error| panic!("{text}\n{error}"));
    assert_eq!(table, Table { columns, values: values.to_vec() }, "{text}");
    let has_words = words.iter().all(|word| warnings.contains(word));
    assert!(has_words && warnings.is_empty() == words.is_empty(), "{text}\n{warnings}");
}

fn named(names: &[&str]) -> Options {
    Options { columns: names.iter().map(|name| (name.to_string(), Place::Nowhere)).collect(), ..Options::default() }
}

#[test]
fn what_is_not_ambiguous_needs_no_warning() {
    let spellings = [
        "\"1,250.5\",-2\n3,0.25\n",
        "1.250,5;-2\n3;0,25\n",
        "1 250,5;-2\n3;0,25\n",
        "1\u{202f}250,5 -2\n3 0,25\n",
        "1'250.5\t-2\n3\t0.25\n",
        "\"$1,250.50\",-$2.00\n$3.00,$0.25\n",
        "1.250,50 €;−2\n3,00 €;0,25\n",
        "factor 0,factor 1\n1250.5,-2\n3,0.25\n",
        "\"Load, 2026\",Na\n1250.5,-2\n3,0.25\n",
        "load,share\n[kW],%\n1250.5,-2\n3,0.25\n",
        "rate;gain\n1/s;-\n1250,5;-2\n3;0,25\n;\n;\n",
        "Site,\nload,price\n1250.5,-2\n3,0.25\n",
        "####\n# load price\n####\n1250.5 -2\n# a note\n3 0.25\n",
        "a,b\n\n1250.5,-2\n\n3,0.25\n\n",
        "| a | b |\n|---|---|\n| 1250.5 | -2 |\n| 3 | 0.25 |\n",
    ];
    spellings.into_iter().for_each(|text| assert_reads(text, &Options::default(), (2, &CLEAN), &[]));
    for text in ["load\n1,250.5\n3\n", "1\u{a0}250,5\n3\n", "sep=;\n1250,5\n3,0\n", "load\nkW\n1 250,5\n3\n"] {
        assert_reads(text, &Options::default(), (1, &[1250.5, 3.0]), &[]);
    }
    assert_reads("0,1\n0,0\n", &Options::default(), (2, &[0.0, 1.0, 0.0, 0.0]), &[]);
    assert_reads("0\n0.25\n0.5\n", &Options::default(), (1, &[0.0, 0.25, 0.5]), &[]);
}

#[test]
fn what_is_skipped_has_a_warning() {
    let cases = [
        ("a,b\n1250.5,-2\n,\n3,0.25\n", ["t.csv:3:", "empty"]),
        ("a\tb\n\t\n1250.5\t-2\n3\t0.25\n", ["t.csv:2:", "empty"]),
        ("1250.5,-2\n#######\n3,0.25\n", ["t.csv:2:", "narrow"]),
        ("1250.5,-2\n#N/D,1\n3,0.25\n", ["t.csv:2:", "`#N/D`"]),
        ("12kWh,13kWh\n1250.5,-2\n3,0.25\n", ["t.csv:1:", "`12kWh`"]),
        ("missing,missing\n1250.5,-2\n3,0.25\n", ["t.csv:1:", "`missing`"]),
        ("a,b\nclosed,closed\n1250.5,-2\n3,0.25\n", ["t.csv:2:", "`closed`"]),
        ("day,a,b\nMonday,,\nTuesday,1250.5,-2\nFriday,3,0.25\n", ["t.csv:2:", "`Monday`"]),
        ("Samples,2\na,b\n1250.5,-2\n3,0.25\n", ["t.csv:1:", "above the header"]),
        (",0,1\n0,1250.5,-2\n1,3,0.25\n", ["column numbers", "index"]),
        ("time,a,b\n2026-03-01 08:00,1250.5,-2\n2026-03-01 09:00,3,0.25\n", ["t.csv:2:", "dates"]),
        ("\"a\" \"b\"\n\"New York\" 1250.5 -2\n\"Oslo\" 3 0.25\n", ["t.csv:2:", "`New York`"]),
        ("a,b,note\n1250.5,-2,\n3,0.25,checked twice\n", ["t.csv:3:", "column 3"]),
        ("item;2025;2026\ntea;1250,5;-2\nrice;3;0,25\nTotal;1253,5;-1,75\n", ["t.csv:1:", "`Total`"]),
        ("a,b,c\n,1250.5,-2\n,3,0.25\n", ["t.csv:1:", "`a`"]),
        ("1250.5,-200%\n3,25%\n", ["t.csv:1:", "percentage"]),
    ];
    cases.into_iter().for_each(|(text, words)| assert_reads(text, &Options::default(), (2, &CLEAN), &words));
    for text in ["price\n1.5\n\"\"\n3\n", "price\n1.5\n\n3\n", "1.5\n3\n\"\"\n"] {
        assert_reads(text, &Options::default(), (1, &[1.5, 3.0]), &["t.csv:3:", "empty"]);
    }
}

#[test]
fn one_of_two_fair_readings_has_a_warning() {
    let cases: [(&str, usize, &[f64], &str); 14] = [
        ("0,1\n0.5,7\n0.25,8\n", 2, &[0.0, 1.0, 0.5, 7.0, 0.25, 8.0], "column numbers"),
        ("0\n1.5\n4.0\n", 1, &[0.0, 1.5, 4.0], "column numbers"),
        (",a\n0,1.5\n1,2.5\n", 2, &[0.0, 1.5, 1.0, 2.5], "index"),
        ("\"a\"\n\"1\",1.5\n\"2\",2.5\n", 2, &[1.0, 1.5, 2.0, 2.5], "index"),
        ("Unnamed: 0,a\n4,1.5\n9,2.5\n", 2, &[4.0, 1.5, 9.0, 2.5], "index"),
        ("load\n2,250.5\n1,310.5\n", 1, &[2250.5, 1310.5], "thousands"),
        ("Loads\n1,250.5\n2,310.5\n", 2, &[1.0, 250.5, 2.0, 310.5], "thousands"),
        ("hour load\n1 250\n2\n", 1, &[1250.0, 2.0], "2 cells"),
        ("price\n0,31\n0,12\n", 1, &[0.31, 0.12], "decimal mark"),
        ("1,5\n2,5\n7,5\n", 2, &[1.0, 5.0, 2.0, 5.0, 7.0, 5.0], "decimal comma"),
        ("a,b\n1,5,2.5\n", 3, &[1.0, 5.0, 2.5], "2 names"),
        ("980\n1.250\n", 1, &[980.0, 1.25], "thousands"),
        ("1.250;2,5\n", 2, &[1250.0, 2.5], "another column"),
        ("1.5\n2\n4\n7.5\n", 1, &[1.5, 2.0, 4.0, 7.5], "total"),
    ];
    for (text, columns, values, word) in cases {
        assert_reads(text, &Options::default(), (columns, values), &[word]);
    }
}

#[test]
fn a_spec_settles_each_doubt() {
    let options = |decimal, header| Options { decimal, header, columns: Vec::new() };
    assert_reads("0,1\n0.5,7\n", &options(None, Some(true)), (2, &[0.5, 7.0]), &[]);
    assert_reads("0,1\n0.5,7\n", &options(None, Some(false)), (2, &[0.0, 1.0, 0.5, 7.0]), &[]);
    assert_reads("# saved today\n0\n1.5\n", &options(None, Some(true)), (1, &[1.5]), &[]);
    assert_reads("Yields\n10,20\n0.5,7\n", &options(None, Some(true)), (2, &[0.5, 7.0]), &["t.csv:2:"]);
    assert_reads("10yr,20yr\n0.5,7\n", &options(None, Some(true)), (2, &[0.5, 7.0]), &[]);
    assert_reads("load\n1,250.5\n2,310.5\n", &options(None, Some(true)), (1, &[1250.5, 2310.5]), &[]);
    assert_reads("Loads\n2,250.5\n1,310.5\n", &options(Some('.'), Some(false)), (2, &[2.0, 250.5, 1.0, 310.5]), &[]);
    assert_reads("980\n1.250\n", &options(Some(','), None), (1, &[980.0, 1250.0]), &[]);
}

#[test]
fn columns_are_found_by_name() {
    let files = [
        ",price,note,load\n0,-2,n/a,1250.5\n1,0.25,,3\n",
        "Report\nLOAD ;Price\nkW;€\n1.250,5;-2\n3;0,25\n",
        "# load price\n1250.5,-2\n3,0.25\n",
        "\"price\" \"load\"\n\"1\" -2 1250.5\n\"2\" 0.25 3\n",
    ];
    files.into_iter().for_each(|text| assert_reads(text, &named(&["load", "price"]), (2, &CLEAN), &[]));
    assert_reads("a,\"peak\n(kW)\"\n1.5,7\n", &named(&["peak (kW)"]), (1, &[7.0]), &[]);
    assert_reads("t,T,2026\n1.5,7,9\n", &named(&["2026", "T"]), (2, &[9.0, 7.0]), &[]);
    let refusals = [
        ("lode,price\n1.5,2\n", "did you mean `lode`?"),
        ("1.5,2\n", "no header"),
        ("load,load\n1.5,2\n", "several columns"),
        ("hour,load\n0,1,250.5\n1,1,310.5\n", "a row has 3 cells"),
    ];
    for (text, words) in refusals {
        let message = read_with(text, &named(&["load"])).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_lost_value_is_refused_at_its_line() {
    let cases = [
        ("-nan\n1.5\n", ["t.csv:1:", "missing"]),
        ("a b c\n-nan(ind) -nan(ind) 1.5\n1 2 3\n", ["t.csv:2:", "missing"]),
        ("a\n<NA>\n1.5\n", ["t.csv:2:", "missing"]),
        ("1.5,2\n####,3\n", ["t.csv:2:", "too narrow"]),
        ("1,5;2\n2.5;3\n", ["t.csv:2:", "one decimal mark"]),
        ("$1.5\n€2\n", ["t.csv:2:", "currency"]),
        ("1.5,(2)\n3,4\n", ["t.csv:1:", "minus"]),
        ("1.5,TRUE\n3,FALSE\n", ["t.csv:1:", "`TRUE`"]),
        ("1.5 kg\n200 g\n", ["t.csv:1:", "`kg`"]),
        ("day,mass\nMonday,1.5 kg\n", ["t.csv:2:", "`1.5 kg`"]),
    ];
    for (text, words) in cases {
        let message = read_with(text, &Options::default()).unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{text}\n{message}");
    }
}
