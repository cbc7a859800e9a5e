//! The untyped expressions behind the typed ones.

use crate::error::Place;
use crate::spec::syntax::{Form, Operator, Syntax};
use std::sync::OnceLock;

/// An expression that is never freed, which is what lets handles be `Copy` and read like mathematics.
#[derive(Clone, Copy, Debug)]
pub struct Term(&'static Cell);

#[derive(Debug)]
struct Cell {
    /// A sum that grows term by term is kept as links, and becomes one flat chain when it is used.
    link: Option<(Term, Operator, Syntax, Place)>,
    syntax: OnceLock<Syntax>,
}

impl Term {
    #[track_caller]
    pub(super) fn new(form: Form) -> Self {
        Self::from_syntax(Syntax::new(form, Place::caller()))
    }

    pub(super) fn from_syntax(syntax: Syntax) -> Self {
        Self(Box::leak(Box::new(Cell { link: None, syntax: syntax.into() })))
    }

    #[track_caller]
    pub(super) fn join(self, operator: Operator, right: Self) -> Self {
        let link = Some((self, operator, right.syntax(), Place::caller()));
        Self(Box::leak(Box::new(Cell { link, syntax: OnceLock::new() })))
    }

    pub(super) fn syntax(self) -> Syntax {
        let (mut links, mut term) = (Vec::new(), self);
        while let (None, Some(link)) = (term.0.syntax.get(), &term.0.link) {
            links.push(link);
            term = link.0;
        }
        let first = term.0.syntax.get().expect("a term without a link has its syntax").clone();
        let joined = || {
            links
                .into_iter()
                .rfold(first, |left, (_, operator, right, place)| left.join(*operator, right.clone(), place.clone()))
        };
        self.0.syntax.get_or_init(joined).clone()
    }
}

#[track_caller]
pub(super) fn call(name: &str, arguments: &[Term]) -> Term {
    Term::new(Form::Call(name.to_owned(), arguments.iter().map(|term| term.syntax()).collect()))
}

#[track_caller]
pub(super) fn looped(index: &str, start: Term, end: Term, body: Term) -> Term {
    Term::new(Form::Loop(body.syntax(), index.to_owned(), start.join(Operator::Range, end).syntax()))
}
