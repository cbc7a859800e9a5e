//! A problem under construction. It writes the same document that YAML is read into.

use super::defined::{Arguments, Function};
use super::relations::{Constraint, Fields, Obstacle, prices, word};
use super::values::{Expression, Scalar, Value, Vector, named};
use crate::error::{Error, Place};
use crate::spec::Spec;
use crate::spec::document::{Content, Item};
use crate::spec::syntax::Form;
use std::path::Path;

/// A problem, described call by call. Each method stands for the key of a spec with the same name.
#[derive(Clone, Debug)]
pub struct Problem {
    root: Item,
    /// The first mistake that a document could not show.
    mistake: Option<Error>,
}

/// A variable that is being declared; [`scalar`](Self::scalar) or [`vector`](Self::vector) completes it.
#[must_use = "a declaration ends with `scalar` or `vector`"]
pub struct Declaration<'a> {
    problem: &'a mut Problem,
    section: &'static str,
    name: String,
    fields: Fields,
}

macro_rules! declaration_fields {
    ($($(#[$doc:meta])* $name:ident)*) => {$(
        $(#[$doc])*
        #[track_caller]
        pub fn $name(self, value: impl Value) -> Self {
            Self { fields: self.fields.with(stringify!($name), value.write().0), ..self }
        }
    )*};
}

impl Declaration<'_> {
    declaration_fields! {
        /// The lower bound.
        min
        /// The upper bound.
        max
        /// Where a cold solve starts.
        guess
        /// The default of a state's start, or of an input's value before the first step.
        initial
        /// Lets a state leave its bounds, at this price for each unit.
        soft
    }

    /// Lets a state leave its bounds by v, at `linear`·v + `quadratic`·v².
    #[track_caller]
    pub fn soft_with(self, linear: impl Value<Shape = Scalar>, quadratic: impl Value<Shape = Scalar>) -> Self {
        Self { fields: self.fields.with("soft", prices(linear, quadratic)), ..self }
    }

    /// Declares a scalar.
    #[track_caller]
    pub fn scalar(self) -> Scalar {
        self.problem.declare(self.section, &self.name, self.fields.0)
    }

    /// Declares a vector.
    #[track_caller]
    pub fn vector(self, size: impl Value<Shape = Scalar>) -> Vector {
        self.problem.declare(self.section, &self.name, self.fields.with("size", size.write().0).0)
    }
}

macro_rules! declarations {
    ($($(#[$doc:meta])* $name:ident: $section:literal)*) => {$(
        $(#[$doc])*
        #[track_caller]
        pub fn $name(&mut self, name: &str) -> Declaration<'_> {
            Declaration { problem: self, section: $section, name: name.to_owned(), fields: Fields::new() }
        }
    )*};
}

macro_rules! scalars {
    ($($(#[$doc:meta])* $name:ident: $path:expr;)*) => {$(
        $(#[$doc])*
        #[track_caller]
        pub fn $name(&mut self, value: impl Value<Shape = Scalar>) -> &mut Self {
            self.put(&$path, value.write().0)
        }
    )*};
}

#[track_caller]
fn file(path: &Path) -> Fields {
    Fields::new().with("file", word(&path.to_string_lossy()))
}

#[track_caller]
fn words(texts: &[&str]) -> Item {
    let place = Place::caller();
    let items = texts.iter().map(|text| Item::new(Content::Text(text.to_string()), &place));
    Item::new(Content::List(items.collect()), &place)
}

impl Problem {
    /// An empty problem. `name` becomes the generated crate's.
    #[track_caller]
    pub fn new(name: &str) -> Self {
        Self { root: Fields::new().with("name", word(name)).0, mistake: None }
    }

    #[track_caller]
    fn slot(&mut self, path: &[&str]) -> &mut Item {
        let place = Place::caller();
        path.iter().fold(&mut self.root, |item, key| item.slot(key, &place))
    }

    #[track_caller]
    fn put(&mut self, path: &[&str], item: Item) -> &mut Self {
        if !matches!(std::mem::replace(self.slot(path), item).content, Content::Empty) {
            self.mistake.get_or_insert(Place::caller().error(format!("`{}` is given twice", path.join("."))));
        }
        self
    }

    #[track_caller]
    fn append(&mut self, path: &[&str], item: Item) -> &mut Self {
        match &mut self.slot(path).content {
            Content::List(items) => items.push(item),
            empty => *empty = Content::List(vec![item]),
        }
        self
    }

    #[track_caller]
    fn declare<E: Expression>(&mut self, section: &str, name: &str, item: Item) -> E {
        self.put(&[section, name], item);
        named(name)
    }

    /// The name of something that this problem declared in `section`.
    #[track_caller]
    fn name_in(&mut self, section: &str, declared: impl Expression) -> String {
        let name = if let Form::Name(name) = &*declared.term().syntax().form { name.clone() } else { String::new() };
        if self.root.get(section).and_then(|all| all.get(&name)).is_none() {
            self.mistake.get_or_insert(Place::caller().error(format!("expected one of this problem's `{section}`")));
        }
        name
    }

    /// A value that is fixed when the solver is generated.
    #[track_caller]
    pub fn constant<V: Value>(&mut self, name: &str, value: V) -> V::Shape {
        self.declare("constants", name, value.write().0)
    }

    /// A constant from a CSV file, relative to the working directory.
    #[track_caller]
    pub fn constant_from_file<E: Expression>(&mut self, name: &str, path: impl AsRef<Path>) -> E {
        self.declare("constants", name, file(path.as_ref()).0)
    }

    /// A constant from the columns of a CSV file that have these names in its header.
    #[track_caller]
    pub fn constant_from_columns<E: Expression>(&mut self, name: &str, path: impl AsRef<Path>, columns: &[&str]) -> E {
        self.declare("constants", name, file(path.as_ref()).with("columns", words(columns)).0)
    }

    /// A value that is set at run time.
    #[track_caller]
    pub fn parameter<V: Value>(&mut self, name: &str, default: V) -> V::Shape {
        self.declare("parameters", name, default.write().0)
    }

    /// A parameter whose default comes from a CSV file.
    #[track_caller]
    pub fn parameter_from_file<E: Expression>(&mut self, name: &str, path: impl AsRef<Path>) -> E {
        self.declare("parameters", name, file(path.as_ref()).0)
    }

    /// A parameter whose default comes from the columns of a CSV file that have these names in its header.
    #[track_caller]
    pub fn parameter_from_columns<E: Expression>(&mut self, name: &str, path: impl AsRef<Path>, columns: &[&str]) -> E {
        self.declare("parameters", name, file(path.as_ref()).with("columns", words(columns)).0)
    }

    /// A parameter with a value at each node. The default is one node's value, or a row for each node.
    #[track_caller]
    pub fn stage_parameter<E: Expression>(&mut self, name: &str, default: impl Value) -> E {
        self.declare(
            "parameters",
            name,
            Fields::new().with("default", default.write().0).with("per_stage", word("true")).0,
        )
    }

    declarations! {
        /// A variable of a static problem, or one that all nodes of a horizon share.
        variable: "variables"
        /// A state.
        state: "states"
        /// An input.
        input: "inputs"
        /// An algebraic variable.
        algebraic: "algebraic"
    }

    /// Makes an algebraic variable solve the box variational inequality with this function.
    #[track_caller]
    pub fn complements(&mut self, variable: impl Expression, function: impl Value) -> &mut Self {
        let name = self.name_in("algebraic", variable);
        self.put(&["algebraic", &name, "complements"], function.write().0)
    }

    /// Makes an algebraic variable solve the equation `function` = 0.
    #[track_caller]
    pub fn zero(&mut self, variable: impl Expression, function: impl Value) -> &mut Self {
        let name = self.name_in("algebraic", variable);
        self.put(&["algebraic", &name, "zero"], function.write().0)
    }

    /// Defines a function, as `let` does: `function("drag", ["h", "v"], |(h, v): (Scalar, Scalar)| …)`.
    #[track_caller]
    pub fn function<const N: usize, A: Arguments<N>, V: Value>(
        &mut self,
        name: &str,
        arguments: [&str; N],
        body: impl FnOnce(A) -> V,
    ) -> Function<A, V::Shape> {
        self.put(&["let", &format!("{name}({})", arguments.join(", "))], body(A::named(&arguments)).write().0);
        Function { name: name.to_owned(), types: std::marker::PhantomData }
    }

    /// The length of a step, or a vector of the length of each.
    #[track_caller]
    pub fn dt(&mut self, value: impl Value) -> &mut Self {
        self.put(&["horizon", "dt"], value.write().0)
    }

    /// Names an expression, as `let` does. Generated code uses the name.
    #[track_caller]
    pub fn define<V: Value>(&mut self, name: &str, value: V) -> V::Shape {
        self.declare("let", name, value.write().0)
    }

    scalars! {
        /// The number of steps in the horizon.
        steps: ["horizon", "steps"];
        /// The length of all steps together, in place of [`dt`](Self::dt).
        duration: ["horizon", "duration"];
        /// The cost of a static problem.
        minimize: ["minimize"];
        /// The cost at the first node.
        minimize_initial: ["minimize", "initial"];
        /// The cost that is integrated along with the dynamics.
        minimize_integral: ["minimize", "integral"];
        /// The cost of each step.
        minimize_stage: ["minimize", "stage"];
        /// The cost at the end.
        minimize_terminal: ["minimize", "terminal"];
        /// The reward of a static problem.
        maximize: ["maximize"];
        /// The reward at the first node.
        maximize_initial: ["maximize", "initial"];
        /// The reward that is integrated along with the dynamics.
        maximize_integral: ["maximize", "integral"];
        /// The reward of each step.
        maximize_stage: ["maximize", "stage"];
        /// The reward at the end.
        maximize_terminal: ["maximize", "terminal"];
        /// How often a switched system goes through its sequence.
        repeat: ["switching", "repeat"];
        /// The total time of a switched system; without it, time is free.
        total_time: ["switching", "total_time"];
    }

    /// A state's derivative.
    #[track_caller]
    pub fn ode(&mut self, state: impl Expression, slope: impl Value) -> &mut Self {
        let name = self.name_in("states", state);
        self.put(&["dynamics", "ode", &name], slope.write().0)
    }

    /// A state's value one step on.
    #[track_caller]
    pub fn next(&mut self, state: impl Expression, value: impl Value) -> &mut Self {
        let name = self.name_in("states", state);
        self.put(&["dynamics", "next", &name], value.write().0)
    }

    /// `"rk4"`, `"euler"`, `"radau"`, `"gauss"` or `"implicit_euler"`, with the number of its steps in each step or
    /// interval.
    #[track_caller]
    pub fn integrator(&mut self, method: &str, substeps: impl Value<Shape = Scalar>) -> &mut Self {
        self.put(&["integration", "integrator"], word(method)).put(&["integration", "substeps"], substeps.write().0)
    }

    /// A state's derivative in one mode of a switched system.
    #[track_caller]
    pub fn mode_ode(&mut self, mode: &str, state: impl Expression, slope: impl Value) -> &mut Self {
        let name = self.name_in("states", state);
        self.put(&["switching", "modes", mode, &name], slope.write().0)
    }

    /// The least duration of a mode's intervals, and the cost of each that is not skipped.
    #[track_caller]
    pub fn mode_terms(
        &mut self,
        mode: &str,
        dwell: impl Value<Shape = Scalar>,
        cost: impl Value<Shape = Scalar>,
    ) -> &mut Self {
        self.put(&["switching", "dwell", mode], dwell.write().0).put(&["switching", "cost", mode], cost.write().0)
    }

    /// The order of the modes.
    #[track_caller]
    pub fn sequence<'a>(&mut self, modes: impl IntoIterator<Item = &'a str>) -> &mut Self {
        for mode in modes {
            self.append(&["switching", "sequence"], word(mode));
        }
        self
    }

    /// A constraint of a static problem, or of each step.
    #[track_caller]
    pub fn subject_to(&mut self, constraint: impl Into<Constraint>) -> &mut Self {
        self.append(&["subject_to", "stage"], constraint.into().0.0)
    }

    /// A constraint at the first node.
    #[track_caller]
    pub fn subject_to_initial(&mut self, constraint: impl Into<Constraint>) -> &mut Self {
        self.append(&["subject_to", "initial"], constraint.into().0.0)
    }

    /// A constraint at the end.
    #[track_caller]
    pub fn subject_to_terminal(&mut self, constraint: impl Into<Constraint>) -> &mut Self {
        self.append(&["subject_to", "terminal"], constraint.into().0.0)
    }

    /// The vector that shapes keep out.
    #[track_caller]
    pub fn position(&mut self, position: impl Value<Shape = Vector>) -> &mut Self {
        self.put(&["position"], position.write().0)
    }

    /// Adds an obstacle.
    #[track_caller]
    pub fn avoid(&mut self, obstacle: Obstacle) -> &mut Self {
        self.append(&["obstacles"], obstacle.0.0)
    }

    /// Navigates in closed loop to the position in this parameter.
    #[track_caller]
    pub fn navigate_to(&mut self, goal: Vector) -> &mut Self {
        let name = self.name_in("parameters", goal);
        self.put(&["navigation", "goal"], word(&name))
    }

    /// The value of an input that holds the vehicle still; 0 unless given.
    #[track_caller]
    pub fn stop_with(&mut self, input: impl Expression, value: impl Value) -> &mut Self {
        let name = self.name_in("inputs", input);
        self.put(&["navigation", "stop", &name], value.write().0)
    }

    /// A setting of the `solver` section, as in `setting("algorithm", "ipm")` or `setting("tolerance", 1e-6)`.
    #[track_caller]
    pub fn setting(&mut self, key: &str, value: impl std::fmt::Display) -> &mut Self {
        self.put(&["solver", key], word(&value.to_string()))
    }

    /// The finished spec, to [generate](Spec::generate) or [build](crate::build). Those check the rest.
    pub fn spec(&self) -> Result<Spec, Error> {
        self.mistake.clone().map_or(Ok(()), Err)?;
        let mut root = self.root.clone();
        // Two things cannot be placed until the kind of problem is known.
        let owner = if root.get("switching").is_some() { "switching" } else { "dynamics" };
        for entry in root.take("integration").as_ref().map_or(Ok(&[][..]), Item::entries)? {
            *root.slot(owner, &entry.place).slot(&entry.key, &entry.place) = entry.value.clone();
        }
        let is_unsplit = |all: &&Item| all.get("initial").or(all.get("terminal")).is_none();
        if let Some(list) = root.get("subject_to").filter(is_unsplit).and_then(|all| all.get("stage")).cloned() {
            *root.slot("subject_to", &Place::Nowhere) = list;
        }
        Ok(Spec::from_document(root))
    }
}
