//! The outline of a file: its sections, its comments, and what follows its end.

use super::reader::{ONLY_QPS, Reader};
use super::{Failure, Qps, fields};
use crate::error::Error;
use crate::input::warnings::Warnings;

#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    Name,
    Sense,
    CostName,
    Rows,
    Columns,
    Sides,
    Ranges,
    Bounds,
    /// One triangle of Q.
    Triangle,
    /// Both triangles.
    Square,
    End,
    /// It holds this, which solvesmith cannot solve.
    Foreign(&'static str),
}

const SECTIONS: [(&str, Section); 21] = [
    ("NAME", Section::Name),
    ("OBJSENSE", Section::Sense),
    ("OBJSENS", Section::Sense),
    ("OBJNAME", Section::CostName),
    ("ROWS", Section::Rows),
    // A solver may add these rows late, but they must hold like any other.
    ("LAZYCONS", Section::Rows),
    ("COLUMNS", Section::Columns),
    ("RHS", Section::Sides),
    ("RANGES", Section::Ranges),
    ("BOUNDS", Section::Bounds),
    ("QUADOBJ", Section::Triangle),
    ("QSECTION", Section::Triangle),
    ("QMATRIX", Section::Square),
    ("ENDATA", Section::End),
    ("QCMATRIX", Section::Foreign("a quadratic constraint")),
    ("CSECTION", Section::Foreign("a cone constraint")),
    ("SOS", Section::Foreign("special ordered sets")),
    ("SETS", Section::Foreign("special ordered sets")),
    ("INDICATORS", Section::Foreign("indicator constraints")),
    ("GENCONS", Section::Foreign("general constraints")),
    ("PWLOBJ", Section::Foreign("a piecewise linear objective")),
];

/// The line that starts a section.
#[derive(Clone, Copy)]
struct Heading<'a> {
    section: Section,
    keyword: &'static str,
    argument: &'a str,
}

impl<'a> Heading<'a> {
    /// In the free format a line of data may start with a keyword too, so only some keywords take an argument.
    fn of(line: &'a str, has_begun: bool) -> Option<Self> {
        let (is_indented, line) = (line.starts_with(char::is_whitespace), line.trim());
        let (word, argument) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        if is_indented && has_begun && !argument.is_empty() {
            return None;
        }
        let &(keyword, section) = SECTIONS.iter().find(|(keyword, _)| keyword.eq_ignore_ascii_case(word))?;
        let takes_argument = match section {
            Section::Name => !has_begun,
            Section::Sense | Section::CostName => true,
            _ => keyword == "QSECTION" || ["QCMATRIX", "CSECTION"].contains(&word),
        };
        (argument.is_empty() || takes_argument).then_some(Self { section, keyword, argument: argument.trim() })
    }
}

fn is_comment(line: &str) -> bool {
    line.starts_with('*')
}

/// Leaves the last line that it has read in `reached`, since an error may point at an earlier one.
pub fn read(text: &str, fixed: bool, reached: &mut usize) -> Result<(Qps, Warnings), Failure> {
    let (mut reader, mut words) = (Reader::default(), Vec::new());
    let (mut current, mut began) = (Heading { section: Section::Name, keyword: "NAME", argument: "" }, 0);
    let lines_from = |first: usize| text.lines().enumerate().skip(first).filter(|(_, line)| !line.trim().is_empty());
    let (mut lines, mut has_resumed) = (lines_from(0), false);
    while let Some((index, line)) = lines.next() {
        if is_comment(line) {
            reader.comment(line, index);
            continue;
        }
        *reached = index;
        let failed = |error: Error| (index, error);
        let is_setting = matches!(current.section, Section::Sense | Section::CostName);
        // The cost may be called `rhs`.
        let is_name = current.section == Section::CostName && reader.lacks_cost_name() && line.starts_with([' ', '\t']);
        if let Some(heading) = Heading::of(line, reader.has_begun()).filter(|_| !is_name) {
            (current, began) = (heading, index);
            if heading.section == Section::End {
                let rest = lines.filter(|(_, line)| !is_comment(line));
                let Some(resumption) = after_end(rest, has_resumed, &mut reader) else { return reader.finish() };
                (lines, has_resumed) = (lines_from(resumption), true);
            }
            reader.begin(heading.section, heading.argument, index).map_err(failed)?;
        } else if let Section::Foreign(content) = current.section {
            let message = format!("this {} section holds {content}, which solvesmith cannot read", current.keyword);
            return Err((began, Error::new(message).help(ONLY_QPS)));
        } else if !is_setting && !line.starts_with(char::is_whitespace) && !line.trim().contains(char::is_whitespace) {
            let error = Error::new(format!("solvesmith does not read a section `{}`", line.trim()));
            let known = SECTIONS.iter().filter(|(_, section)| !matches!(section, Section::Foreign(_)));
            return Err(failed(error.suggest(line.trim(), known.map(|(keyword, _)| *keyword))));
        } else {
            if !fixed || is_setting {
                fields::free(line, &mut words);
            } else if let Some(beyond) = fields::fixed(line, &mut words).map_err(failed)? {
                let message = format!("`{beyond}` lies beyond the last field, and is ignored");
                reader.warnings.add(index, message, "a line of the fixed format ends at column 61");
            }
            reader.line(current.section, current.keyword, &words, index).map_err(failed)?;
        }
    }
    Err((*reached, Error::new("the file ends here, without `ENDATA`").help("it may have been cut short")))
}

/// The line where reading goes on after ENDATA, if any. Some files keep the quadratic part in a second block.
fn after_end<'a>(
    rest: impl Iterator<Item = (usize, &'a str)>,
    has_resumed: bool,
    reader: &mut Reader,
) -> Option<usize> {
    let mut rest =
        rest.map(|(index, line)| (index, Heading::of(line, false).map(|heading| heading.section))).peekable();
    let &(first, _) = rest.peek()?;
    match rest.find(|(_, section)| *section != Some(Section::Name)) {
        Some((index, Some(Section::Triangle | Section::Square))) if !has_resumed && !reader.has_quadratic_part() => {
            let help = "move it above the first ENDATA, where other solvers stop reading";
            reader.warnings.add(first, "the quadratic block after ENDATA is read as a part of the objective", help);
            Some(index)
        }
        _ => {
            let help = "move what belongs to the problem above ENDATA, and remove the rest";
            reader.warnings.add(first, "what follows here after ENDATA is ignored", help);
            None
        }
    }
}
