//! The user's own functions, which `let` defines and each call writes out.

use super::evaluate::Scope;
use super::tensor::Tensor;
use crate::error::{Error, Result};
use crate::limits;
use crate::spec::document::{Entry, Item};
use crate::spec::parser;
use crate::spec::syntax::{Form, Syntax};
use std::collections::HashSet;
use std::rc::Rc;
use std::sync::Arc;

pub struct Function {
    pub name: String,
    arguments: Vec<String>,
    body: Item,
}

impl Function {
    fn usage(&self) -> String {
        format!("{}({})", self.name, self.arguments.join(", "))
    }
}

/// The name and the arguments in a key such as `drag(h, v)`.
fn heading(entry: &Entry) -> Result<(String, Vec<String>)> {
    let misshapen = || {
        let error = entry.place.error(format!("`{}` cannot head a function", entry.key.escape_debug()));
        error.help("write its name and its arguments, in quotes inside `{…}`: `\"drag(h, v)\": …`")
    };
    let syntax = parser::parse(&entry.key, &entry.place).map_err(|_| misshapen())?;
    let Form::Call(name, parts) = &*syntax.form else { return Err(misshapen()) };
    let mut arguments: Vec<String> = Vec::new();
    for part in parts {
        let Form::Name(argument) = &*part.form else { return Err(misshapen()) };
        if arguments.contains(argument) {
            return Err(part.place.error(format!("`{name}` has two arguments named `{argument}`")));
        }
        arguments.push(argument.clone());
    }
    Ok((name.clone(), arguments))
}

impl Scope {
    /// `later` are the entries of `let` after this one.
    pub fn define_function(&mut self, entry: &Entry, later: &[Entry]) -> Result<()> {
        let (name, arguments) = heading(entry)?;
        if self.is_defined(&name) {
            return Err(entry.place.error(format!("`{name}` is already defined")).help("rename one of the two"));
        }
        let function = Function { name, arguments, body: entry.value.clone() };
        self.check_body(&function, later)?;
        self.function_places.insert(function.name.clone(), self.functions.len());
        self.functions.push(Rc::new(function));
        Ok(())
    }

    /// Refuses what a body may not use, even if nothing calls it.
    fn check_body(&self, function: &Function, later: &[Entry]) -> Result<()> {
        let body = function.body.syntax()?;
        let (mut pending, mut seen) = (vec![(&body, Rc::new(function.arguments.clone()))], HashSet::new());
        while let Some((syntax, mut bound)) = pending.pop() {
            match &*syntax.form {
                _ if !seen.insert(Arc::as_ptr(&syntax.form)) => continue,
                Form::Name(name) if !bound.contains(name) => {
                    self.require_name(name).map_err(|e| e.at(&syntax.place))?
                }
                Form::Call(name, _) if *name == function.name => {
                    let error =
                        syntax.place.error(format!("`{name}` calls itself, and a function cannot be recursive"));
                    return Err(
                        error.help("it may use the functions above it, and loops such as `sum(… for i in 0..n)`")
                    );
                }
                Form::Call(name, _) if self.function(name).is_none() => {
                    if later.iter().any(|entry| entry.key.split_once('(').is_some_and(|(own, _)| own.trim() == name)) {
                        let error = syntax.place.error(format!("`{name}` is defined below `{}`", function.name));
                        return Err(error.help("a function may use only those above it, so that none is recursive"));
                    }
                    self.require_builtin(name).map_err(|error| error.at(&syntax.place))?;
                }
                Form::Loop(_, index, _) => Rc::make_mut(&mut bound).push(index.clone()),
                _ => {}
            }
            pending.extend(syntax.parts().into_iter().map(|part| (part, bound.clone())));
        }
        Ok(())
    }

    pub fn function(&self, name: &str) -> Option<Rc<Function>> {
        self.function_places.get(name).map(|&place| self.functions[place].clone())
    }

    pub fn call_function(&mut self, function: &Function, arguments: &[Syntax]) -> Result<Tensor> {
        if arguments.len() != function.arguments.len() {
            let (name, wanted) = (&function.name, function.arguments.len());
            let count = format!("{wanted} argument{}", if wanted == 1 { "" } else { "s" });
            let error = Error::new(format!("`{name}` takes {count}, but this call has {}", arguments.len()));
            return Err(error.help(format!("write `{}`", function.usage())));
        }
        let values = arguments.iter().map(|argument| self.evaluate(argument)).collect::<Result<Vec<_>>>()?;
        // Each level of a body is a level of this program's stack.
        limits::CALL_DEPTH.check(self.depth)?;
        let outer = std::mem::replace(&mut self.locals, function.arguments.iter().cloned().zip(values).collect());
        let value = self.item(&function.body);
        self.locals = outer;
        value
    }
}
