//! QPS and MPS files, in fixed or free format.

mod bounds;
mod fields;
mod matrices;
mod reader;
mod sections;
mod sense;
#[cfg(test)]
mod tests;

use super::Failure;
use crate::error::{Error, Place, Result, Source};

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

pub fn parse(source: &Source, warnings: &mut Vec<Error>) -> Result<Qps> {
    // Only the fixed format allows spaces in names, and a free file need not keep to its columns.
    let mut reached = [0; 2];
    let outcome = sections::read(&source.text, false, &mut reached[0]).or_else(|free| {
        let fixed = sections::read(&source.text, true, &mut reached[1]);
        fixed.map_err(|fixed| if reached[1] > reached[0] { fixed } else { free })
    });
    let (qps, doubts) = outcome.map_err(|(index, error)| error.at(&Place::line(source, index)))?;
    warnings.extend(doubts.place(source));
    Ok(qps)
}
