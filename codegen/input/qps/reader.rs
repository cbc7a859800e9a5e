//! Gathers a problem from the lines of its sections.

use super::bounds::{self, Bounds};
use super::fields::{HUGE, bound, finite, number};
use super::matrices::{self, Entry};
use super::sections::Section;
use super::sense::Sense;
use super::{Failure, Qps};
use crate::error::{Error, Result};
use crate::input::warnings::Warnings;
use rustc_hash::FxHashMap;

pub const ONLY_QPS: &str = "a QPS file may have linear rows and a quadratic cost; write anything else as a YAML spec";

#[derive(Clone, Copy, PartialEq)]
enum Row {
    Cost,
    Ignored,
    Constraint(u32),
}

#[derive(Default)]
pub struct Reader<'a> {
    pub warnings: Warnings,
    /// Until the end, `row_lower` holds the right-hand sides and `row_upper` the ranges, with NaN for none.
    qps: Qps,
    sense: Sense,
    bounds: Bounds,
    /// With the line that gives it.
    cost_name: Option<(&'a str, usize)>,
    rows: FxHashMap<&'a str, Row>,
    columns: FxHashMap<&'a str, u32>,
    row_kinds: Vec<u8>,
    has_slope: Vec<bool>,
    linear: Vec<Entry>,
    triangle: Vec<Entry>,
    square: Vec<Entry>,
    /// The name of the one vector that the present section may hold.
    set: Option<&'a str>,
    /// The present section is the quadratic part of an ignored row.
    skips_section: bool,
}

impl<'a> Reader<'a> {
    pub fn has_begun(&self) -> bool {
        !self.rows.is_empty()
    }

    pub fn lacks_cost_name(&self) -> bool {
        self.cost_name.is_none()
    }

    pub fn has_quadratic_part(&self) -> bool {
        !self.triangle.is_empty() || !self.square.is_empty()
    }

    pub fn comment(&mut self, line: &str, index: usize) {
        if self.columns.is_empty() {
            self.sense.comment(line, index);
        }
    }

    pub fn begin(&mut self, section: Section, argument: &'a str, index: usize) -> Result<()> {
        (self.set, self.skips_section) = (None, false);
        if section == Section::Sense {
            self.sense.begin(index);
        }
        match (section, self.rows.get(argument)) {
            _ if argument.is_empty() => {}
            (Section::Sense | Section::CostName, _) => self.line(section, "", &[argument], index)?,
            (Section::Triangle, Some(Row::Constraint(_))) => {
                let message =
                    format!("this makes the row `{argument}` a quadratic constraint, which solvesmith cannot read");
                return Err(Error::new(message).help(ONLY_QPS));
            }
            (Section::Triangle, Some(Row::Ignored)) => {
                self.skips_section = true;
                self.row(argument, index)?;
            }
            (Section::Triangle, None) => {
                let message = format!("there is no row `{argument}`, so this QSECTION is added to the objective");
                self.warnings.add(index, message, "name the objective's row here");
            }
            _ => {}
        }
        Ok(())
    }

    fn row(&mut self, name: &str, index: usize) -> Result<Row> {
        let row = self.rows.get(name).copied();
        if let (Some(Row::Ignored), Some((cost, _))) = (row, self.cost_name) {
            let message = format!("the free row `{name}` is ignored, since the objective is the N row `{cost}`");
            self.warnings.add(index, message, "OBJNAME chooses the objective among several N rows");
        }
        row.ok_or_else(|| Error::new(format!("the row `{name}` is not in the ROWS section")))
    }

    fn column(&self, name: &str) -> Result<u32> {
        self.columns
            .get(name)
            .copied()
            .ok_or_else(|| Error::new(format!("the column `{name}` is not in the COLUMNS section")))
    }

    /// The fields after the vector's name, which may be left out.
    fn after_set<'w>(&mut self, words: &'w [&'a str], is_named: bool) -> Result<&'w [&'a str]> {
        let (name, rest) = if is_named { (words[0], &words[1..]) } else { ("", words) };
        if *self.set.get_or_insert(name) != name {
            let error = Error::new(format!("a second vector `{name}` starts here; a section may hold only one"));
            return Err(error.help("a line that lacks a field looks like this too"));
        }
        Ok(rest)
    }

    pub fn line(&mut self, section: Section, keyword: &str, words: &[&'a str], index: usize) -> Result<()> {
        match (section, words) {
            (Section::Sense, [word]) => self.sense.state(word, index, &mut self.warnings)?,
            (Section::CostName, [name]) => self.name_cost(name, index)?,
            (Section::Rows, [kind, name]) => self.declare_row(kind, name, index)?,
            (Section::Columns, _) if words.iter().any(|word| word.contains("'MARKER'") || *word == "'INTORG'") => {
                return Err(bounds::no_integers());
            }
            (Section::Columns, [column, pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                let column = self.declare_column(column);
                for pair in pairs.chunks(2) {
                    self.coefficient(column, pair, index)?;
                }
            }
            (Section::Sides | Section::Ranges, _) if (2..=5).contains(&words.len()) => {
                for pair in self.after_set(words, words.len() % 2 == 1)?.chunks(2) {
                    self.side_or_range(section, pair, index)?;
                }
            }
            (Section::Bounds, [kind, rest @ ..]) if (1..=3).contains(&rest.len()) => {
                let kind = kind.to_ascii_uppercase();
                let words = self.after_set(rest, rest.len() > 1 + usize::from(bounds::has_value(&kind)?))?;
                let bound = (kind.as_str(), self.column(words[0])? as usize, words.get(1).copied());
                self.bounds.set(&mut self.qps, bound, index, &mut self.warnings)?;
            }
            (Section::Triangle, _) if self.skips_section => {}
            (Section::Triangle | Section::Square, [first, pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                for pair in pairs.chunks(2) {
                    let (row, column, value) = (self.column(first)?, self.column(pair[0])?, finite(pair[1])?);
                    let entries = if section == Section::Square { &mut self.square } else { &mut self.triangle };
                    entries.push(Entry { row, column, line: index as u32, value });
                }
            }
            (Section::Name | Section::End, _) => return Err(Error::new("expected a section such as ROWS here")),
            _ => return Err(Error::new(format!("a line of the {keyword} section cannot have {} fields", words.len()))),
        }
        Ok(())
    }

    fn name_cost(&mut self, name: &'a str, index: usize) -> Result<()> {
        let earlier = self.cost_name.replace((name, index));
        if let Some((earlier, _)) = earlier.filter(|(earlier, _)| *earlier != name) {
            if !self.columns.is_empty() {
                let error = Error::new(format!("OBJNAME names `{name}` too late: `{earlier}` is the objective by now"));
                return Err(error.help("move OBJNAME above ROWS"));
            }
            for (name, from, to) in [(earlier, Row::Cost, Row::Ignored), (name, Row::Ignored, Row::Cost)] {
                self.rows.get_mut(name).filter(|row| **row == from).into_iter().for_each(|row| *row = to);
            }
        }
        Ok(())
    }

    fn declare_row(&mut self, kind: &str, name: &'a str, index: usize) -> Result<()> {
        let row = match kind.as_bytes() {
            [b'N' | b'n'] if self.cost_name.get_or_insert((name, index)).0 == name => Row::Cost,
            [b'N' | b'n'] => Row::Ignored,
            [kind] if b"ELG".contains(&kind.to_ascii_uppercase()) => {
                self.row_kinds.push(kind.to_ascii_uppercase());
                self.qps.row_names.push(name.to_owned());
                self.qps.row_lower.push(f64::NAN);
                self.qps.row_upper.push(f64::NAN);
                Row::Constraint(self.row_kinds.len() as u32 - 1)
            }
            _ => return Err(Error::new(format!("a row's kind is N, E, L or G, but this is `{kind}`"))),
        };
        self.rows.insert(name, row).map_or(Ok(()), |_| Err(Error::new(format!("the row `{name}` is declared twice"))))
    }

    fn declare_column(&mut self, name: &'a str) -> u32 {
        let count = self.columns.len() as u32;
        let column = *self.columns.entry(name).or_insert(count);
        if column == count {
            self.qps.column_names.push(name.to_owned());
            self.qps.slope.push(0.0);
            self.qps.lower.push(0.0);
            self.qps.upper.push(f64::INFINITY);
            self.has_slope.push(false);
        }
        column
    }

    /// `pair` is a row's name and a value.
    fn coefficient(&mut self, column: u32, pair: &[&str], index: usize) -> Result<()> {
        let (row, value, i) = (self.row(pair[0], index)?, finite(pair[1])?, column as usize);
        match row {
            Row::Cost if std::mem::replace(&mut self.has_slope[i], true) => {
                return Err(Error::new(format!("the cost of the column `{}` is repeated", self.qps.column_names[i])));
            }
            Row::Cost => self.qps.slope[i] = value,
            Row::Constraint(row) => self.linear.push(Entry { row, column, line: index as u32, value }),
            Row::Ignored => {}
        }
        Ok(())
    }

    fn side_or_range(&mut self, section: Section, pair: &[&str], index: usize) -> Result<()> {
        let (row, value, is_side) = (self.row(pair[0], index)?, number(pair[1])?, section == Section::Sides);
        let repeated = match row {
            Row::Constraint(i) => {
                let values = if is_side { &mut self.qps.row_lower } else { &mut self.qps.row_upper };
                !std::mem::replace(&mut values[i as usize], value).is_nan()
            }
            Row::Cost if is_side => std::mem::replace(&mut self.qps.constant, -finite(pair[1])?) != 0.0,
            Row::Cost => {
                let message = format!("`{}` is the objective, so its range is ignored", pair[0]);
                self.warnings.add(index, message, "only a row of the kind E, L or G has a range");
                false
            }
            Row::Ignored => false,
        };
        if repeated { Err(Error::new(format!("the row `{}` is repeated in this section", pair[0]))) } else { Ok(()) }
    }

    pub fn finish(self) -> Result<(Qps, Warnings), Failure> {
        let Self { mut warnings, mut qps, rows, columns, .. } = self;
        if columns.is_empty() {
            return Err((0, Error::new("this file has no columns")));
        }
        if let Some((name, index)) = self.cost_name.filter(|(name, _)| rows.get(name) != Some(&Row::Cost)) {
            let error = Error::new(format!("OBJNAME names `{name}` as the objective, but ROWS has no such N row"));
            let free_rows = rows.iter().filter(|(_, row)| **row == Row::Ignored);
            return Err((index, error.suggest(name, free_rows.map(|(name, _)| *name))));
        }
        // The matrices can reuse this memory.
        drop((rows, columns));
        qps.maximize = self.sense.is_maximum(&mut warnings);
        self.bounds.finish(&qps.column_names, &mut warnings);
        for ((side, range), &kind) in qps.row_lower.iter_mut().zip(&mut qps.row_upper).zip(&self.row_kinds) {
            (*side, *range) = limits(kind, *side, *range);
        }
        qps.rows = matrices::constraints(self.linear, self.row_kinds.len())?;
        qps.hessian = matrices::hessian(self.triangle, self.square, &qps.column_names, &mut warnings)?;
        Ok((qps, warnings))
    }
}

/// A row's lower and upper limit. NaN stands for a side or a range that the file does not give.
fn limits(kind: u8, side: f64, range: f64) -> (f64, f64) {
    let side = if side.is_nan() { 0.0 } else { side };
    let unranged = if kind == b'E' { 0.0 } else { f64::INFINITY };
    let width = if range.is_nan() { unranged } else { range.abs() };
    let beyond = |sign: f64| if width >= HUGE { sign * f64::INFINITY } else { bound(side + sign * width) };
    if kind == b'G' || kind == b'E' && range > 0.0 { (bound(side), beyond(1.0)) } else { (beyond(-1.0), bound(side)) }
}
