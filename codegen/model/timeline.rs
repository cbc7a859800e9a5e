//! A horizon's steps and their lengths, and the names `t`, `dt` and `k`.

use super::build::{Builder, Kind};
use super::evaluate::Scope;
use super::indices::Site;
use super::tensor::Shape;
use super::{Parameter, Role, Source, Variable, defaults_at};
use crate::error::{Error, Result};
use crate::graph::{Graph, Node, NodeMap, ONE, ZERO, class};
use crate::limits;
use crate::spec::document::Item;
use std::collections::BTreeSet;

/// The mark on a `dt` that differs from step to step, which keeps it from moving on to the step's last node.
pub const OWN_LENGTH: u32 = 0;

/// What a scope knows of its horizon.
pub struct Timeline {
    pub steps: usize,
    /// `k` at a step's first node, and at its last.
    pub index: [Node; 2],
    /// What `t` has beyond the time of the node. It is zero outside an integrator.
    pub elapsed: Node,
    /// The symbols of the variables that all nodes share.
    pub shared: BTreeSet<Node>,
    /// The states that expressions have asked for, each with its next value.
    pub carried: Vec<(Variable, Node)>,
    /// The parameter that stands for each state at the first node, where one can.
    pub starts: NodeMap<Node>,
    /// What `first` has given for each expression that it needed a state for, and that state at a step's last node.
    pub firsts: NodeMap<[Node; 2]>,
    /// The state that adds up the time, where nothing else can tell it.
    pub clock: Option<Node>,
    /// The indices that depend on `k`, by their marks from 1 on.
    pub sites: Vec<Site>,
    /// Those of `t`, `dt` and `k` that the spec does not declare itself.
    names: Vec<&'static str>,
    /// `dt` or `duration`, and whether it is the latter.
    written: Option<(Item, bool)>,
    lengths: Lengths,
}

/// They are read when they are first needed, since they may use some names of `let`, and others may use them.
enum Lengths {
    Unread,
    Reading,
    /// One for all steps or one for each, and that of step `k`.
    Read(Vec<Node>, Node),
}

impl Timeline {
    /// Whether `nodes` are the same at every node.
    pub fn is_alike(&self, graph: &Graph, nodes: &[Node]) -> bool {
        nodes.iter().all(|&node| graph.classes(node) & (class::STAGE_PARAMETER | class::ELAPSED) == 0)
            && graph.variables_in(nodes).iter().all(|symbol| self.shared.contains(symbol))
    }

    /// The length of step `k`, if that has been read.
    pub fn length(&self) -> Option<Node> {
        if let Lengths::Read(_, length) = self.lengths { Some(length) } else { None }
    }

    /// The same under its mark, if it needs one.
    pub fn own_length(&self, graph: &Graph) -> Option<Node> {
        self.length().filter(|&length| !self.is_alike(graph, &[length])).map(|length| graph.mark(OWN_LENGTH, length))
    }

    /// 1 in the first step, and otherwise 0.
    pub fn is_first(&self, graph: &Graph) -> Node {
        graph.less(self.index[0], ONE)
    }

    /// A new state that starts at zero, and whose `next` value follows from its symbol.
    pub fn carry(&mut self, graph: &Graph, name: &str, next: impl FnOnce(Node) -> Node) -> Node {
        let mut state = Variable::unbounded(graph, name, Role::Carried, Shape::Scalar);
        state.initial = Some(vec![ZERO]);
        let symbol = state.symbols[0];
        self.carried.push((state, next(symbol)));
        symbol
    }
}

impl Scope {
    pub fn time_names(&self) -> &[&'static str] {
        self.timeline.as_ref().map_or(&[], |timeline| &timeline.names)
    }

    /// The timeline, for something that has no meaning without one.
    pub fn timeline(&mut self) -> Result<(&mut Timeline, &Graph)> {
        let timeline = self.timeline.as_mut().ok_or_else(|| Error::new("this needs a spec with a `horizon`"))?;
        Ok((timeline, &self.graph))
    }

    /// The value of one of the [`Self::time_names`].
    pub fn look_up_in_time(&mut self, name: &str) -> Result<Node> {
        if name == "k" {
            return Ok(self.timeline()?.0.index[0]);
        }
        let missing = || Error::new(format!("`{name}` needs a `horizon` with `dt` or `duration`"));
        let length = self.step_length()?.ok_or_else(|| missing().help("`k` is the index of the node"))?;
        if name == "dt" {
            let (timeline, graph) = self.timeline()?;
            return Ok(timeline.own_length(graph).unwrap_or(length));
        }
        let (time, elapsed) = (self.node_time()?, self.timeline()?.0.elapsed);
        Ok(self.graph.add(time, elapsed))
    }

    /// `None` if the horizon states none.
    pub fn step_length(&mut self) -> Result<Option<Node>> {
        let (timeline, _) = self.timeline()?;
        let (item, is_duration) = match (&timeline.lengths, timeline.written.clone()) {
            (Lengths::Unread, Some(written)) => written,
            (Lengths::Reading, _) => {
                return Err(Error::new("the length of a step cannot depend on `t` or `dt`").help("it may use `k`"));
            }
            _ => return Ok(timeline.length()),
        };
        timeline.lengths = Lengths::Reading;
        let outer = std::mem::take(&mut self.locals);
        let lengths = self.read_lengths(&item, is_duration);
        self.locals = outer;
        let (timeline, _) = self.timeline()?;
        timeline.lengths = Lengths::Unread;
        timeline.lengths = lengths?;
        Ok(timeline.length())
    }

    fn read_lengths(&mut self, item: &Item, is_duration: bool) -> Result<Lengths> {
        let value = self.item(item)?;
        self.require_positive(&value.nodes, item)?;
        let (timeline, graph) = self.timeline()?;
        let (steps, index) = (timeline.steps, timeline.index[0]);
        if is_duration {
            let total = value.as_scalar().map_err(|error| error.at(&item.place))?;
            if !timeline.is_alike(graph, &[total]) {
                let error = item.place.error("a `duration` may depend only on what all nodes share");
                return Err(error.help("declare a free time under `variables`, or give each step its length in `dt`"));
            }
            let length = graph.div(total, graph.constant(steps as f64));
            return Ok(Lengths::Read(vec![length], length));
        }
        if value.len() == 1 {
            return Ok(Lengths::Read(value.nodes.to_vec(), value.nodes[0]));
        }
        if !value.is_vector() || value.len() != steps {
            return Err(item.place.error(format!("`dt` is one length or a list of {steps}, but this is {value}")));
        }
        let length = self.graph.superpose(&value.nodes, |lengths| vec![self.entry_of(lengths, index)])[0];
        Ok(Lengths::Read(value.nodes.to_vec(), length))
    }

    pub fn require_positive(&self, lengths: &[Node], item: &Item) -> Result<()> {
        let is_wrong = |&node: &Node| self.graph.value(node).is_some_and(|value| !(value > 0.0 && value.is_finite()));
        let Some(wrong) = lengths.iter().position(is_wrong) else { return Ok(()) };
        Err(item.items().get(wrong).unwrap_or(item).place.error("a length of time must be positive and finite"))
    }

    fn entry_of(&self, entries: &[Node], index: Node) -> Node {
        self.graph.look_up(self.graph.new_table(entries, &[], &self.defaults), 0, index)
    }

    /// The time from the first node to node `k`.
    fn node_time(&mut self) -> Result<Node> {
        let (timeline, graph) = self.timeline()?;
        let Lengths::Read(lengths, length) = &timeline.lengths else { return Ok(ZERO) };
        let (lengths, length, index) = (lengths.clone(), *length, timeline.index[0]);
        if !timeline.is_alike(graph, &lengths) {
            let clock = timeline.clock.unwrap_or_else(|| timeline.carry(graph, "time", |time| graph.add(time, length)));
            return Ok(*timeline.clock.insert(clock));
        }
        if lengths.len() == 1 {
            return Ok(graph.mul(index, length));
        }
        let at_node = |lengths: &[Node]| {
            let mut times = vec![ZERO];
            lengths.iter().for_each(|&length| times.push(self.graph.add(times[times.len() - 1], length)));
            vec![self.entry_of(&times, index)]
        };
        Ok(self.graph.superpose(&lengths, at_node)[0])
    }

    /// `nodes` at the first node, for any node to read. A state carries each along, which keeps the steps in a chain.
    pub fn at_first_node(&mut self, nodes: &[Node]) -> Result<Vec<Node>> {
        let (timeline, graph) = self.timeline()?;
        let mut known = timeline.starts.clone();
        known.extend([timeline.index[0], timeline.elapsed].into_iter().chain(timeline.clock).map(|time| (time, ZERO)));
        let is_first = timeline.is_first(graph);
        let hold = |value: Node| {
            if timeline.is_alike(graph, &[value]) {
                return value;
            }
            if !timeline.firsts.contains_key(&value) {
                timeline.carry(graph, "first", |kept| graph.select(is_first, value, kept));
                let (state, next) = &timeline.carried[timeline.carried.len() - 1];
                timeline.firsts.insert(value, [*next, state.arrival[0]]);
            }
            timeline.firsts[&value][0]
        };
        Ok(graph.substitute_with(nodes, &known).into_iter().map(hold).collect())
    }

    /// `nodes` outside an integrator.
    pub fn at_node(&self, nodes: &[Node]) -> Vec<Node> {
        let has_time = nodes.iter().any(|&node| self.graph.classes(node) & class::ELAPSED != 0);
        let timeline = self.timeline.as_ref().filter(|_| has_time);
        timeline.map_or_else(|| nodes.to_vec(), |timeline| self.graph.substitute(nodes, &[timeline.elapsed], &[ZERO]))
    }
}

impl Builder<'_> {
    pub fn read_step_count(&mut self) -> Result<()> {
        if let Some(horizon) = self.root.get("horizon") {
            let steps = horizon.fields(&["steps", "dt", "duration"])?.require("steps")?;
            self.steps = self.scope.count(steps, 1, limits::SIZE)?;
        }
        Ok(())
    }

    /// Gives `t`, `dt` and `k` their meaning. The index is the last parameter of each node.
    pub fn begin_timeline(&mut self) -> Result<()> {
        let Some(horizon) = self.root.get("horizon").filter(|_| self.kind == Kind::Horizon) else { return Ok(()) };
        if let (Some(entry), Some(_)) = (horizon.entry("duration"), horizon.get("dt")) {
            return Err(entry.place.error("a horizon has `dt` or `duration`, but not both"));
        }
        let written = [("dt", false), ("duration", true)].map(|(key, flag)| Some((horizon.get(key)?.clone(), flag)));
        let mut names = vec!["t", "dt", "k"];
        names.retain(|name| !self.scope.is_defined(name));
        for section in ["variables", "states", "inputs", "algebraic", "let"] {
            // A section that is misshapen has its error when its turn comes.
            let entries = self.declarations(section).unwrap_or_default();
            names.retain(|name| entries.iter().all(|entry| entry.key.split('(').next().map(str::trim) != Some(name)));
        }
        let graph = &self.scope.graph;
        let index = ["k", "k_next"].map(|name| {
            let symbol = graph.symbol(class::STAGE_PARAMETER);
            graph.name_all(&[symbol], name);
            symbol
        });
        self.parameters.push(Parameter {
            name: "k".to_owned(),
            source: Source::Index,
            shape: Shape::Scalar,
            default: (0..=self.steps).map(|node| node as f64).collect(),
            symbols: vec![index[0]],
            arrival: Some(vec![index[1]]),
        });
        self.scope.defaults.insert(index[0], 0.0);
        self.scope.timeline = Some(Timeline {
            steps: self.steps,
            index,
            elapsed: graph.symbol(class::ELAPSED),
            shared: BTreeSet::new(),
            carried: Vec::new(),
            starts: NodeMap::default(),
            firsts: NodeMap::default(),
            clock: None,
            sites: Vec::new(),
            names,
            written: written.into_iter().flatten().next(),
            lengths: Lengths::Unread,
        });
        Ok(())
    }

    /// The length of a step, which no choice of the shared variables makes negative.
    pub fn read_step_length(&mut self) -> Result<Option<Node>> {
        let length = self.scope.step_length()?;
        let (timeline, graph) = self.scope.timeline()?;
        let (Lengths::Read(lengths, _), Some((item, is_duration))) = (&timeline.lengths, &timeline.written) else {
            return Ok(length);
        };
        let free: Vec<Node> = graph.variables_in(lengths).into_iter().filter(|s| timeline.shared.contains(s)).collect();
        let has_index = graph.reachable(lengths, |_| false).contains(&timeline.index[0]);
        // Format version 1 lets a single `dt` be any expression in its own names.
        if free.is_empty() && !is_duration && !has_index && lengths.len() == 1 {
            return Ok(length);
        }
        for node in 0..if has_index { self.steps } else { 1 } {
            let (given, mut bounds) = (defaults_at(&self.parameters, node), NodeMap::default());
            for variable in self.states.iter().chain(&self.inputs) {
                let values = graph.values(&[&variable.lower[..], &variable.upper].concat(), &given);
                let ranges = variable.lower.iter().zip(&variable.upper).map(|(low, high)| [values[low], values[high]]);
                bounds.extend(variable.symbols.iter().copied().zip(ranges));
            }
            if let Some(wrong) = graph.least_values(lengths, &given, &bounds).iter().position(|&least| least < 0.0) {
                bounds.values_mut().for_each(|[lower, _]| *lower = lower.max(0.0));
                let zero_serves = graph.least_values(&lengths[wrong..=wrong], &given, &bounds)[0] >= 0.0;
                let item = item.items().get(wrong).unwrap_or(item);
                return Err(may_be_negative(graph, item, lengths[wrong], zero_serves));
            }
        }
        // With no time to move in, no input would have any effect.
        let unguessed: Vec<_> = self.unguessed("variables")?;
        for variable in self.states.iter_mut().filter(|state| unguessed.contains(&state.name)) {
            for i in (0..variable.symbols.len()).filter(|&i| free.contains(&variable.symbols[i])) {
                variable.guess[i] = ONE;
            }
        }
        Ok(length)
    }

    /// The names in a section that have no `guess`.
    pub fn unguessed(&self, section: &str) -> Result<Vec<String>> {
        let entries = self.declarations(section)?.into_iter();
        Ok(entries.filter(|entry| entry.value.get("guess").is_none()).map(|entry| entry.key).collect())
    }
}

/// `zero_serves` if lower bounds of 0 would rule it out.
fn may_be_negative(graph: &Graph, item: &Item, length: Node, zero_serves: bool) -> Error {
    let text = item.syntax().map(|syntax| syntax.label()).unwrap_or_default();
    let names: Vec<String> =
        graph.variables_in(&[length]).into_iter().filter_map(|symbol| graph.name(symbol)).collect();
    if names.is_empty() {
        return item.place.error(format!("the length of time `{text}` is negative"));
    }
    let example = if zero_serves { ", such as `min: 0`" } else { "" };
    let help = format!("give `{}` bounds that rule this out{example}", names.join("` and `"));
    item.place.error(format!("the length of time `{text}` may be negative")).help(help)
}
