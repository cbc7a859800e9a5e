//! QPS and MPS files, in fixed or free format.

use super::text;
use crate::error::{Error, Place, Result, Source};
use rustc_hash::FxHashMap;

/// From this size on, a bound counts as infinite.
const HUGE: f64 = 1e20;
/// The columns of the fixed format's fields.
const FIELDS: [(usize, usize); 6] = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)];
const SECTIONS: [&str; 12] = [
    "NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QSECTION", "QMATRIX",
    "ENDATA",
];

/// A sparse matrix, row by row.
#[derive(Debug, Default, PartialEq)]
pub struct Sparse {
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

/// `½xᵀQx + qᵀx + constant`, with bounds on x and on Ax.
#[derive(Debug, Default, PartialEq)]
pub struct Qps {
    pub maximize: bool,
    /// The upper triangle of Q.
    pub hessian: Sparse,
    pub slope: Vec<f64>,
    pub constant: f64,
    pub rows: Sparse,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub row_lower: Vec<f64>,
    pub row_upper: Vec<f64>,
    pub column_names: Vec<String>,
    pub row_names: Vec<String>,
}

#[derive(Clone, Copy)]
enum Row {
    Cost,
    Ignored,
    Constraint(usize),
}

/// Row, column, the line that it is on, and the value.
type Entry = (u32, u32, u32, f64);

#[derive(Default)]
struct Reader<'a> {
    qps: Qps,
    cost_name: Option<&'a str>,
    rows: FxHashMap<&'a str, Row>,
    columns: FxHashMap<&'a str, usize>,
    /// For each constraint its kind, its right-hand side and its range.
    constraints: Vec<(u8, Option<f64>, Option<f64>)>,
    has_slope: Vec<bool>,
    has_lower: Vec<bool>,
    linear: Vec<Entry>,
    quadratic: Vec<Entry>,
    /// The name of the one vector that the present section may hold.
    set: Option<&'a str>,
}

/// The line where reading stopped, and why.
type Failure = (usize, Error);

pub fn parse(source: &Source) -> Result<Qps> {
    // Only the fixed format allows spaces in names, and a free file need not keep to its columns.
    let outcome = Reader::default().read(source.inner(), false).or_else(|free| {
        Reader::default().read(source.inner(), true).map_err(|fixed| if fixed.0 > free.0 { fixed } else { free })
    });
    outcome.map_err(|(index, error)| error.at(&Place::line(source, index)))
}

fn fields<'a>(line: &'a str, fixed: bool, into: &mut Vec<&'a str>) -> Result<()> {
    into.clear();
    if !fixed {
        into.extend(line.split_whitespace().take_while(|field| *field != "$"));
        return Ok(());
    }
    let offset = |column: usize| line.char_indices().nth(column).map_or(line.len(), |(offset, _)| offset);
    let mut end = 0;
    for (first, last) in FIELDS {
        if !line[offset(end)..offset(first)].trim().is_empty() {
            return Err(Error::new("this line does not keep to the columns of the fixed format"));
        }
        into.extend(Some(line[offset(first)..offset(last)].trim()).filter(|field| !field.is_empty()));
        end = last;
    }
    Ok(())
}

fn number(field: &str) -> Result<f64> {
    // `1,500` may be one and a half, or fifteen hundred.
    let with_comma = || {
        field.split_once(',').filter(|(head, tail)| {
            tail.len() != 3
                || head.ends_with('0')
                    && head.len() <= 2
                    && !head.starts_with(['1', '2', '3', '4', '5', '6', '7', '8', '9'])
        })
    };
    let value =
        text::number(field).or_else(|| with_comma().and_then(|(head, tail)| text::number(&format!("{head}.{tail}"))));
    value.ok_or_else(|| {
        Error::new(format!("`{field}` is not a number")).help("write numbers with a decimal point and no separators")
    })
}

fn finite(field: &str) -> Result<f64> {
    Some(number(field)?)
        .filter(|value| value.is_finite())
        .ok_or_else(|| Error::new(format!("the coefficient `{field}` is not finite")))
}

fn bound(value: f64) -> f64 {
    if value.abs() >= HUGE { value.signum() * f64::INFINITY } else { value }
}

fn no_integers() -> Error {
    Error::new("this marks integer variables, and solvesmith reads only continuous problems from QPS files")
        .help("remove the integer markers to solve the relaxation")
}

impl<'a> Reader<'a> {
    fn read(mut self, text: &'a str, fixed: bool) -> Result<Qps, Failure> {
        let (mut section, mut words, mut last) = ("", Vec::new(), 0);
        for (index, line) in
            text.lines().enumerate().filter(|(_, line)| !line.trim().is_empty() && !line.starts_with('*'))
        {
            last = index;
            let (word, rest) =
                line.split_once(char::is_whitespace).map_or((line, ""), |(word, rest)| (word, rest.trim()));
            let takes_text =
                |known: &str| known.starts_with("OBJ") || known == "QSECTION" || known == "NAME" && section.is_empty();
            if let Some(known) =
                SECTIONS.iter().find(|known| known.eq_ignore_ascii_case(word) && (rest.is_empty() || takes_text(known)))
            {
                (section, self.set) = (known, None);
                if section == "ENDATA" {
                    return self.finish();
                }
                if section.starts_with("OBJ") && !rest.is_empty() {
                    self.line(section, &[rest], index).map_err(|error| (index, error))?;
                }
            } else if !word.is_empty() && (rest.is_empty() || word == "QCMATRIX") && !section.starts_with("OBJ") {
                return Err((
                    index,
                    Error::new(format!("solvesmith does not read a section `{word}`")).suggest(word, SECTIONS),
                ));
            } else {
                let fixed = fixed && !section.starts_with("OBJ");
                fields(line, fixed, &mut words)
                    .and_then(|()| self.line(section, &words, index))
                    .map_err(|error| (index, error))?;
            }
        }
        Err((last, Error::new("the file ends here, without `ENDATA`").help("it may have been cut short")))
    }

    fn row(&self, name: &str) -> Result<Row> {
        self.rows.get(name).copied().ok_or_else(|| Error::new(format!("the row `{name}` is not in the ROWS section")))
    }

    fn column(&self, name: &str) -> Result<usize> {
        self.columns
            .get(name)
            .copied()
            .ok_or_else(|| Error::new(format!("the column `{name}` is not in the COLUMNS section")))
    }

    /// The fields after the vector's name, which may be left out.
    fn after_set<'w>(&mut self, words: &'w [&'a str], is_named: bool) -> Result<&'w [&'a str]> {
        let (name, rest) = if is_named { (words[0], &words[1..]) } else { ("", words) };
        if *self.set.get_or_insert(name) != name {
            return Err(Error::new(format!("a second vector `{name}` starts here; a section may hold only one")));
        }
        Ok(rest)
    }

    fn line(&mut self, section: &str, words: &[&'a str], index: usize) -> Result<()> {
        match (section, words) {
            ("OBJSENSE", [sense]) => {
                self.qps.maximize = match sense.to_uppercase().as_str() {
                    "MAX" | "MAXIMIZE" => true,
                    "MIN" | "MINIMIZE" => false,
                    _ => return Err(Error::new(format!("the sense `{sense}` is neither MIN nor MAX"))),
                }
            }
            ("OBJNAME", [name]) => self.cost_name = Some(name),
            ("ROWS", [kind, name]) => self.declare_row(kind, name)?,
            ("COLUMNS", _) if words.iter().any(|word| word.contains("'MARKER'") || *word == "'INTORG'") => {
                return Err(no_integers());
            }
            ("COLUMNS", [column, pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                for pair in pairs.chunks(2) {
                    self.coefficient(column, self.row(pair[0])?, finite(pair[1])?, index)?;
                }
            }
            ("RHS" | "RANGES", _) if (2..=5).contains(&words.len()) => {
                for pair in self.after_set(words, words.len() % 2 == 1)?.chunks(2) {
                    let (row, value) = (self.row(pair[0])?, number(pair[1])?);
                    let repeated = match row {
                        Row::Constraint(i) if section == "RHS" => self.constraints[i].1.replace(value).is_some(),
                        Row::Constraint(i) => self.constraints[i].2.replace(value).is_some(),
                        Row::Cost if section == "RHS" => {
                            std::mem::replace(&mut self.qps.constant, -finite(pair[1])?) != 0.0
                        }
                        Row::Cost | Row::Ignored => false,
                    };
                    if repeated {
                        return Err(Error::new(format!("the row `{}` is repeated in this section", pair[0])));
                    }
                }
            }
            ("BOUNDS", [kind, rest @ ..]) if (1..=3).contains(&rest.len()) => self.bound(&kind.to_uppercase(), rest)?,
            ("QUADOBJ" | "QSECTION" | "QMATRIX", [first, pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                for pair in pairs.chunks(2) {
                    let (i, j, value) = (self.column(first)? as u32, self.column(pair[0])? as u32, finite(pair[1])?);
                    // QMATRIX lists both triangles, which are averaged when they meet.
                    let (i, j, value) = if section == "QMATRIX" {
                        (i, j, if i == j { value } else { value / 2.0 })
                    } else {
                        (i.min(j), i.max(j), value)
                    };
                    self.quadratic.push((i, j, index as u32, value));
                }
            }
            ("" | "NAME", _) => return Err(Error::new("expected a section such as ROWS here")),
            _ => return Err(Error::new(format!("a line of the {section} section cannot have {} fields", words.len()))),
        }
        Ok(())
    }

    fn declare_row(&mut self, kind: &str, name: &'a str) -> Result<()> {
        let row = match kind.to_uppercase().as_str() {
            "N" if *self.cost_name.get_or_insert(name) == name => Row::Cost,
            "N" => Row::Ignored,
            kind @ ("E" | "L" | "G") => {
                self.constraints.push((kind.as_bytes()[0], None, None));
                self.qps.row_names.push(name.to_owned());
                Row::Constraint(self.constraints.len() - 1)
            }
            _ => return Err(Error::new(format!("a row's kind is N, E, L or G, but this is `{kind}`"))),
        };
        self.rows.insert(name, row).map_or(Ok(()), |_| Err(Error::new(format!("the row `{name}` is declared twice"))))
    }

    fn coefficient(&mut self, name: &'a str, row: Row, value: f64, index: usize) -> Result<()> {
        let count = self.columns.len();
        let column = *self.columns.entry(name).or_insert(count);
        if column == count {
            self.qps.column_names.push(name.to_owned());
            self.qps.slope.push(0.0);
            self.qps.lower.push(0.0);
            self.qps.upper.push(f64::INFINITY);
            self.has_slope.push(false);
            self.has_lower.push(false);
        }
        match row {
            Row::Cost if std::mem::replace(&mut self.has_slope[column], true) => {
                return Err(Error::new(format!("the cost of the column `{name}` is repeated")));
            }
            Row::Cost => self.qps.slope[column] = value,
            Row::Constraint(row) => self.linear.push((row as u32, column as u32, index as u32, value)),
            Row::Ignored => {}
        }
        Ok(())
    }

    fn bound(&mut self, kind: &str, words: &[&'a str]) -> Result<()> {
        let has_value = match kind {
            "LO" | "UP" | "FX" => true,
            "FR" | "MI" | "PL" => false,
            "BV" | "LI" | "UI" | "SC" | "SI" => return Err(no_integers()),
            _ => return Err(Error::new(format!("a bound's kind is LO, UP, FX, FR, MI or PL, but this is `{kind}`"))),
        };
        let words = self.after_set(words, words.len() > 1 + usize::from(has_value))?;
        let column = self.column(words[0])?;
        let value = if has_value {
            bound(number(words.get(1).ok_or_else(|| Error::new("this bound has no value"))?)?)
        } else {
            0.0
        };
        let (lower, upper) = match kind {
            "LO" => (Some(value), None),
            // By convention a negative upper bound also lifts the default lower one.
            "UP" => ((value < 0.0 && !self.has_lower[column]).then_some(f64::NEG_INFINITY), Some(value)),
            "FX" => (Some(value), Some(value)),
            "FR" => (Some(f64::NEG_INFINITY), Some(f64::INFINITY)),
            "MI" => (Some(f64::NEG_INFINITY), None),
            _ => (None, Some(f64::INFINITY)),
        };
        self.has_lower[column] |= lower.is_some();
        self.qps.lower[column] = lower.unwrap_or(self.qps.lower[column]);
        self.qps.upper[column] = upper.unwrap_or(self.qps.upper[column]);
        Ok(())
    }

    fn finish(mut self) -> Result<Qps, Failure> {
        if self.columns.is_empty() {
            return Err((0, Error::new("this file has no columns")));
        }
        for &(kind, side, range) in &self.constraints {
            let (side, width) =
                (side.unwrap_or(0.0), range.map_or(if kind == b'E' { 0.0 } else { f64::INFINITY }, f64::abs));
            let goes_up = kind == b'G' || kind == b'E' && range.is_some_and(|range| range > 0.0);
            let far = if width >= HUGE {
                if goes_up { f64::INFINITY } else { f64::NEG_INFINITY }
            } else if goes_up {
                side + width
            } else {
                side - width
            };
            self.qps.row_lower.push(bound(if goes_up { side } else { far }));
            self.qps.row_upper.push(bound(if goes_up { far } else { side }));
        }
        refuse_repeats(&mut self.linear, "this entry of the matrix is repeated")?;
        refuse_repeats(
            &mut self.quadratic,
            "this entry of Q is repeated; QUADOBJ lists one triangle, and QMATRIX both",
        )?;
        self.quadratic.iter_mut().for_each(|entry| (entry.0, entry.1) = (entry.0.min(entry.1), entry.0.max(entry.1)));
        self.quadratic.sort_unstable_by_key(|entry| (entry.0, entry.1, entry.2));
        Ok(Qps {
            rows: compress(self.linear, self.constraints.len()),
            hessian: compress(self.quadratic, self.columns.len()),
            ..self.qps
        })
    }
}

/// Sorts the entries, and fails at the second of two in one place.
fn refuse_repeats(entries: &mut [Entry], message: &str) -> Result<(), Failure> {
    entries.sort_unstable_by_key(|entry| (entry.0, entry.1, entry.2));
    let repeat = entries.windows(2).find(|pair| (pair[0].0, pair[0].1) == (pair[1].0, pair[1].1));
    repeat.map_or(Ok(()), |pair| Err((pair[1].2 as usize, Error::new(message))))
}

/// From sorted entries; those in one place are added.
fn compress(mut entries: Vec<Entry>, rows: usize) -> Sparse {
    entries.dedup_by(|later, first| {
        let same = (later.0, later.1) == (first.0, first.1);
        first.3 += if same { later.3 } else { 0.0 };
        same
    });
    entries.retain(|entry| entry.3 != 0.0);
    Sparse {
        starts: (0..=rows).map(|row| entries.partition_point(|entry| (entry.0 as usize) < row) as u32).collect(),
        columns: entries.iter().map(|entry| entry.1).collect(),
        values: entries.iter().map(|entry| entry.3).collect(),
    }
}
