//! `minimize` and `maximize`.

use super::Cost;
use super::build::{Builder, Kind};
use crate::error::Result;
use crate::graph::{Node, ZERO};
use crate::spec::document::Item;
use crate::spec::syntax::{Form, Precedence, Syntax};

/// The parts of a cost as they are written: initial, stage, integral and terminal.
type Parts<'a> = [Option<&'a Item>; 4];

fn summands(syntax: &Syntax) -> Vec<&Syntax> {
    match (&*syntax.form, syntax.precedence()) {
        (Form::Chain(first, rest), Precedence::Sum) => [first].into_iter().chain(rest.iter().map(|r| &r.1)).collect(),
        _ => vec![syntax],
    }
}

impl<'a> Builder<'a> {
    fn cost_parts(&self) -> Result<Parts<'a>> {
        let (minimize, maximize) = (self.root.get("minimize"), self.root.entry("maximize"));
        if let (Some(entry), Some(_)) = (maximize, minimize) {
            return Err(entry.place.error("a spec has `minimize` or `maximize`, but not both"));
        }
        let Some(section) = minimize.or(maximize.map(|entry| &entry.value)) else { return Ok([None; 4]) };
        let parts = self.parts(section, ["initial", "stage", "integral", "terminal"])?;
        if let (Kind::Switched, Some(item)) = (self.kind, parts[..3].iter().flatten().next()) {
            let error = item.place.error("a switched spec has only a `terminal` cost");
            let help = "write `{terminal: …}`; a running cost is one more state, which counts at the end";
            return Err(error.help(help));
        }
        Ok(parts)
    }

    fn total(&mut self, item: &Item) -> Result<Node> {
        let total = self.scope.evaluate(&item.syntax()?)?.as_scalar();
        total.map_err(|error| error.at(&item.place).help("add the entries with `sum` or `sumsq`"))
    }

    /// What the dynamics integrate along with the states, and where it is written.
    pub fn read_integrand(&mut self) -> Result<Option<(Node, &'a Item)>> {
        let [_, _, Some(item), _] = self.cost_parts()? else { return Ok(None) };
        let integrand = self.total(item)?;
        self.integrand = integrand;
        self.require_no_first(&[integrand], &item.place).map(|()| Some((integrand, item)))
    }

    pub fn read_cost(&mut self) -> Result<Cost> {
        let parts @ [initial, stage, _, terminal] = self.cost_parts()?;
        let (mut at_start, mut running, mut at_end) = (ZERO, self.integral, ZERO);
        let mut as_written = [ZERO, self.integrand, ZERO];
        if let Some(item) = initial {
            let total = self.total(item)?;
            let total = self.scope.at_node(&[total])[0];
            let (timeline, graph) = self.scope.timeline()?;
            at_start = graph.select(timeline.is_first(graph), total, ZERO);
        }
        if let Some(item) = stage {
            let total = self.total(item)?;
            as_written[0] = total;
            running = self.scope.graph.add(self.at_step(&[total])[0], running);
        }
        if let Some(item) = terminal {
            let total = self.total(item)?;
            as_written[2] = total;
            at_end = self.at_end(&[total], &item.place)?[0];
        }
        let (graph, maximize) = (&self.scope.graph, self.root.get("maximize").is_some());
        let [in_step, running, at_end] = [graph.add(at_start, running), running, at_end]
            .map(|total| if maximize { graph.neg(total) } else { total });
        let (terms, label) = ([in_step, at_end], "0".to_owned());
        let mut cost = Cost {
            terms,
            written: terms,
            running,
            parts: as_written,
            maximize,
            label,
            summands: Vec::new(),
            stage_summands: 0,
        };
        self.name_summands(&mut cost, parts).map(|()| cost)
    }

    fn name_summands(&mut self, cost: &mut Cost, parts: Parts) -> Result<()> {
        let mut labels = Vec::new();
        for item in parts {
            // The terminal part is the last.
            cost.stage_summands = cost.summands.len();
            let Some(syntax) = item.map(Item::syntax).transpose()? else { continue };
            labels.push(syntax.label());
            for summand in summands(&syntax) {
                cost.summands.push((self.scope.evaluate_scalar(summand)?, summand.label(), summand.place.clone()));
            }
        }
        if !labels.is_empty() {
            cost.label = labels.join("; ");
        }
        Ok(())
    }
}
