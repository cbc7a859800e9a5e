//! `solvesmith new`

use super::arguments::{Class, New};
use super::print;
use crate::error::{Error, Result};
use clap::ValueEnum;
use std::io::Write;

fn starter(class: Class) -> &'static str {
    match class {
        Class::Static => include_str!("../../templates/starters/static.yaml"),
        Class::Qp => include_str!("../../templates/starters/qp.yaml"),
        Class::Control => include_str!("../../templates/starters/control.yaml"),
        Class::Obstacles => include_str!("../../templates/starters/obstacles.yaml"),
        Class::Sets => include_str!("../../templates/starters/sets.yaml"),
        Class::Equilibrium => include_str!("../../templates/starters/equilibrium.yaml"),
        Class::Switching => include_str!("../../templates/starters/switching.yaml"),
        Class::LeastTime => include_str!("../../templates/starters/least_time.yaml"),
        Class::Estimator => include_str!("../../templates/starters/estimator.yaml"),
        Class::Reactor => include_str!("../../templates/starters/reactor.yaml"),
        Class::Arm => include_str!("../../templates/starters/arm.yaml"),
        Class::RaceCar => include_str!("../../templates/starters/race_car.yaml"),
    }
}

pub fn run(arguments: &New) -> Result<()> {
    let name = arguments.class.to_possible_value().map_or(String::new(), |value| format!("{}.yaml", value.get_name()));
    let path = arguments.file.clone().unwrap_or(name.into());
    let written =
        std::fs::File::create_new(&path).and_then(|mut file| file.write_all(starter(arguments.class).as_bytes()));
    written.map_err(|cause| {
        let (is_taken, error) = (cause.kind() == std::io::ErrorKind::AlreadyExists, Error::io("create", &path, cause));
        if is_taken { error.help("name a new file, as in `solvesmith new qp mine.yaml`") } else { error }
    })?;
    print::line(format!("wrote {0}; try `solvesmith solve {0}`", path.display()))
}
