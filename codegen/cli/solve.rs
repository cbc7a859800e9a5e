//! `solvesmith solve`

use super::arguments::Solve;
use super::load::Loaded;
use super::print;
use crate::error::Result;
use crate::formulate::interface::Field;
use crate::run::serve::{Begin, Reply, Request};
use crate::run::{json, params};
use crate::runtime::Status;

pub fn run(arguments: &Solve) -> Result<bool> {
    let loaded = Loaded::new(&arguments.spec, &arguments.running.overrides, arguments.generic)?;
    let lines = loaded.lines(&arguments.running)?;
    let mut session = loaded.session(&arguments.running)?;
    let mut all_solved = true;
    for (index, overrides) in lines.iter().enumerate() {
        let request = Request {
            begin: if arguments.warm { Begin::Warm } else { Begin::Cold },
            repeat: arguments.repeat as usize,
            trace: false,
            parameters: params::apply(&loaded.formulation.interface.defaults, overrides),
        };
        let reply = session.solve(&request)?;
        all_solved &= reply.status == Status::Solved;
        if arguments.running.json {
            print::line(json::result(&loaded.formulation, &reply))?;
        } else {
            if index > 0 {
                print::line("")?;
            }
            describe(&loaded, &reply)?;
        }
    }
    Ok(all_solved)
}

fn describe(loaded: &Loaded, reply: &Reply) -> Result<()> {
    let interface = &loaded.formulation.interface;
    print::line(format!("{}: {} in {} after {} iterations", interface.name, reply.status, print::duration(reply.seconds), reply.iterations))?;
    let row = |key: &str, value: String| vec![format!("  {key}"), value];
    let mut rows = Vec::new();
    if reply.status != Status::Solved {
        rows.push(row("message", reply.message.clone()));
    }
    rows.push(row("objective", print::number(reply.objective)));
    rows.push(row("residuals", format!("primal {:.1e}, dual {:.1e}", reply.primal_residual, reply.dual_residual)));
    rows.extend(interface.variables.iter().map(|(field, _)| row(&field.name, values(field, &reply.variables))));
    let multipliers = &reply.multipliers[loaded.formulation.plan.variables()..];
    for (field, _) in interface.constraints.iter().filter(|(_, is_named)| *is_named && !interface.is_qps) {
        let largest = |flat: &[f64]| print::number(field.gather(flat).into_iter().fold(0.0, |a, b| if b.abs() > f64::abs(a) { b } else { a }));
        rows.push(row(&field.name, format!("largest violation {}, multiplier {}", largest(&reply.violations), largest(multipliers))));
    }
    print::table(&rows)
}

fn values(field: &Field, flat: &[f64]) -> String {
    let texts = field.gather(flat).into_iter().map(print::number).collect();
    let nest = |texts: Vec<String>, &length: &usize| texts.chunks(length).map(print::list).collect();
    field.dimensions().iter().rfold(texts, nest).concat()
}
