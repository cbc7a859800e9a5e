//! Derivatives from SymEngine, through its Python package in a subprocess.
//!
//! Only numbered operations cross the pipe, so no name of the user's ever reaches Python.

use crate::error::{Error, Result};
use crate::graph::linear::{Matrix, Row};
use crate::graph::{Binary, Differentiator, Graph, Node, NodeMap, ONE, Op, Unary, ZERO};
use serde_json::{Value, json};
use std::cell::RefCell;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

const FUNCTIONS: [(&str, Unary); 10] = [
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("asin", Unary::Asin),
    ("acos", Unary::Acos),
    ("atan", Unary::Atan),
    ("sinh", Unary::Sinh),
    ("cosh", Unary::Cosh),
    ("tanh", Unary::Tanh),
    ("exp", Unary::Exp),
    ("log", Unary::Ln),
];

pub struct SymEngine(RefCell<(Child, BufReader<ChildStdout>)>);

impl SymEngine {
    pub fn start() -> Result<Self> {
        let python = std::env::var_os("SOLVESMITH_PYTHON").unwrap_or_else(|| "python3".into());
        let missing = |cause: String| {
            Error::new(format!("`--differentiator symengine` needs Python with SymEngine: {cause}"))
                .help("run `python3 -m pip install symengine`, or set SOLVESMITH_PYTHON to a Python that has it")
        };
        let mut command = Command::new(&python);
        // The script takes the working directory off its path, so that no file there can stand in for a module.
        command
            .args(["-c", include_str!("../templates/differentiate.py")])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command
            .stderr(Stdio::null())
            .spawn()
            .map_err(|cause| missing(format!("cannot run `{}`: {cause}", python.display())))?;
        let mut replies = BufReader::new(child.stdout.take().expect("the pipe was asked for"));
        let is_ready = replies.read_line(&mut String::new()).is_ok_and(|length| length > 0);
        let engine = Self(RefCell::new((child, replies)));
        if is_ready { Ok(engine) } else { Err(missing("the package `symengine` is not installed".to_owned())) }
    }

    fn exchange(&self, request: &Value) -> Option<Value> {
        let ((child, replies), mut line) = (&mut *self.0.borrow_mut(), String::new());
        child.stdin.as_mut()?.write_all(format!("{request}\n").as_bytes()).ok()?;
        replies.read_line(&mut line).ok()?;
        serde_json::from_str(&line).ok()
    }
}

impl Drop for SymEngine {
    fn drop(&mut self) {
        let child = &mut self.0.get_mut().0;
        let _ = child.kill().and_then(|()| child.wait());
    }
}

/// Expressions as a list of operations on earlier entries.
struct Encoder<'a> {
    graph: &'a Graph,
    steps: Vec<Value>,
    /// The nodes that SymEngine sees only as symbols.
    leaves: Vec<Node>,
    known: NodeMap<usize>,
}

impl Encoder<'_> {
    fn push(&mut self, step: Value) -> usize {
        self.steps.push(step);
        self.steps.len() - 1
    }

    /// The entry for a node, as a symbol unless it has one already.
    fn entry(&mut self, node: Node) -> usize {
        self.known.get(&node).copied().unwrap_or_else(|| {
            let number = self.graph.value(node).filter(|value| value.is_finite());
            self.leaves.push(node);
            let entry =
                self.push(number.map_or(json!(["symbol", self.leaves.len() - 1]), |value| json!(["number", value])));
            self.known.insert(node, entry);
            entry
        })
    }

    /// Which branch is taken is constant for the derivative, so conditions and signs become symbols.
    fn encode(&mut self, node: Node) {
        let graph = self.graph;
        let (name, operands) = match graph.op(node) {
            Op::Unary(Unary::Neg, a) => ("sub", vec![ZERO, a]),
            Op::Marked(_, a) => ("sub", vec![a, ZERO]),
            Op::Unary(Unary::Abs, a) => ("mul", vec![graph.unary(Unary::Sign, a), a]),
            Op::Unary(Unary::Sqrt, a) if graph.is_nonnegative(a) => ("norm", vec![graph.less(ZERO, a), a]),
            Op::Unary(Unary::Sqrt, a) => ("sqrt", vec![a]),
            Op::Unary(op, a) => match FUNCTIONS.iter().find(|(_, known)| *known == op) {
                Some((name, _)) => (*name, vec![a]),
                None => return,
            },
            Op::Binary(op, a, b) => match op {
                Binary::Add => ("add", vec![a, b]),
                Binary::Sub => ("sub", vec![a, b]),
                Binary::Mul | Binary::GuardedMul => ("mul", vec![a, b]),
                Binary::Div => ("div", vec![a, b]),
                Binary::Pow => ("pow", vec![a, b]),
                Binary::Atan2 => ("atan2", vec![a, b]),
                Binary::Min => ("select", vec![graph.less(a, b), a, b]),
                Binary::Max => ("select", vec![graph.less(b, a), a, b]),
                Binary::Less | Binary::LessEqual | Binary::Equal => return,
            },
            Op::Select(condition, a, b) => ("select", vec![graph.unary(Unary::NonZero, condition), a, b]),
            Op::Constant(_) | Op::Symbol | Op::Interval(..) | Op::Entry(..) => return,
            Op::Pair(..) | Op::Call(..) | Op::Result(..) => return,
        };
        let operands: Vec<usize> = operands.into_iter().map(|operand| self.entry(operand)).collect();
        let entry = self.push(json!([name, operands]));
        self.known.insert(node, entry);
    }
}

fn decode(graph: &Graph, leaves: &[Node], nodes: &[Node], step: &Value) -> Option<Node> {
    let pick = |list: &[Node], index: &Value| list.get(index.as_u64()? as usize).copied();
    let operands = || step[1].as_array()?.iter().map(|index| pick(nodes, index)).collect::<Option<Vec<Node>>>();
    Some(match (step[0].as_str()?, operands().as_deref()) {
        ("symbol", _) => pick(leaves, &step[1])?,
        ("number", _) => graph.constant(step[1].as_f64()?),
        ("add", Some(terms)) => graph.sum(terms.iter().copied()),
        ("mul", Some(factors)) => factors.iter().fold(ONE, |product, &factor| graph.mul(product, factor)),
        ("pow", Some(&[base, exponent])) => match graph.value(exponent).filter(|value| value.abs().fract() == 0.5) {
            Some(value) => graph.binary(Binary::Pow, graph.sqrt(base), graph.constant(2.0 * value)),
            None => graph.binary(Binary::Pow, base, exponent),
        },
        ("atan2", Some(&[y, x])) => graph.binary(Binary::Atan2, y, x),
        ("select", Some(&[condition, yes, no])) => graph.select(condition, yes, no),
        (name, Some(&[a])) => graph.unary(FUNCTIONS.iter().find(|(known, _)| *known == name)?.1, a),
        _ => return None,
    })
}

impl Differentiator for SymEngine {
    fn jacobian(&self, graph: &Graph, outputs: &[Node], symbols: &[Node]) -> Result<Matrix> {
        let mut encoder = Encoder { graph, steps: Vec::new(), leaves: Vec::new(), known: NodeMap::default() };
        let variables: Vec<usize> = symbols.iter().map(|&symbol| encoder.entry(symbol)).collect();
        graph.between(outputs, symbols).into_iter().for_each(|node| encoder.encode(node));
        let outputs: Vec<usize> = outputs.iter().map(|&output| encoder.entry(output)).collect();
        let answer = || {
            let reply = self.exchange(&json!({"steps": encoder.steps, "outputs": outputs, "variables": variables}))?;
            let mut nodes = Vec::new();
            for step in reply["steps"].as_array()? {
                nodes.push(decode(graph, &encoder.leaves, &nodes, step)?);
            }
            let mut matrix = vec![Row::new(); outputs.len()];
            for entry in reply["entries"].as_array()? {
                let [row, column, node] = [0, 1, 2].map(|k| entry[k].as_u64().map(|index| index as usize));
                graph.accumulate(matrix.get_mut(row?)?, column?, *nodes.get(node?)?);
            }
            Some(matrix)
        };
        answer().ok_or_else(|| {
            Error::new("SymEngine gave no derivative that solvesmith can read").help("use `--differentiator builtin`")
        })
    }
}
