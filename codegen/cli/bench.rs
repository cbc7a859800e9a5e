//! `solvesmith bench`

use super::arguments::Bench;
use super::load::Loaded;
use super::print;
use crate::error::Result;
use crate::run::params;
use crate::run::serve::{Begin, Reply, Request};
use serde_json::json;

/// The medians of one solver's cold solves.
struct Summary {
    solved: usize,
    count: usize,
    seconds: f64,
    iterations: f64,
    objective: f64,
}

fn measure(loaded: &Loaded, arguments: &Bench) -> Result<Summary> {
    let lines = loaded.lines(&arguments.running)?;
    let mut session = loaded.session(&arguments.running)?;
    let solve = |overrides| {
        let parameters = params::apply(&loaded.formulation.interface.defaults, overrides);
        session.solve(&Request {
            begin: Begin::Cold,
            repeat: arguments.repeat as usize,
            trace: false,
            navigate: false,
            parameters,
        })
    };
    let replies = lines.iter().map(solve).collect::<Result<Vec<Reply>>>()?;
    let median = |of: fn(&Reply) -> f64| print::percentile(&replies.iter().map(of).collect::<Vec<_>>(), 0.5);
    Ok(Summary {
        solved: replies.iter().filter(|reply| reply.status.is_success()).count(),
        count: replies.len(),
        seconds: median(|reply| reply.seconds),
        iterations: median(|reply| f64::from(reply.iterations)),
        objective: median(|reply| reply.objective),
    })
}

pub fn run(arguments: &Bench) -> Result<bool> {
    let load = |path| [false, true].map(|generic| Loaded::new(path, &arguments.running.overrides, generic));
    let pairs =
        arguments.specs.iter().map(|path| load(path).into_iter().collect()).collect::<Result<Vec<Vec<Loaded>>>>()?;
    let header = ["spec", "algorithm", "solved", "objective", "iterations", "generated", "generic", "speed-up"];
    let mut rows = vec![header.map(str::to_owned).to_vec()];
    let mut all_solved = true;
    for pair in &pairs {
        let (generated, generic) = (measure(&pair[0], arguments)?, measure(&pair[1], arguments)?);
        all_solved &= generated.solved + generic.solved == 2 * generated.count;
        let (name, algorithm) = (&pair[0].formulation.interface.name, pair[0].formulation.algorithm.name());
        if arguments.running.json {
            let [generated, generic] = [&generated, &generic].map(|side| {
                json!({"solved": side.solved, "solves": side.count, "objective": side.objective, "iterations": side.iterations, "solve_seconds": side.seconds})
            });
            print::line(json!({"name": name, "algorithm": algorithm, "generated": generated, "generic": generic}))?;
        }
        rows.push(vec![
            name.clone(),
            algorithm.to_owned(),
            format!("{} and {} of {}", generated.solved, generic.solved, generated.count),
            print::number(generated.objective),
            print::number(generated.iterations),
            print::duration(generated.seconds),
            print::duration(generic.seconds),
            format!("{:.1}x", generic.seconds / generated.seconds),
        ]);
    }
    if !arguments.running.json {
        print::table(&rows)?;
    }
    Ok(all_solved)
}
