//! Fills in the files of `templates/`.

use super::tokens;
use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{Environment, Error, UndefinedBehavior};
use serde_json::Value;

/// Values are inserted as they are, so only identifiers and numbers may be among them.
pub fn render(template: &str, values: &Value) -> String {
    try_render(template, values).expect("the built-in templates are valid")
}

fn try_render(template: &str, values: &Value) -> Result<String, Error> {
    let mut environment = Environment::new();
    environment.set_syntax(SyntaxConfig::builder().keep_trailing_newline(true).build()?);
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.add_global("header", tokens::HEADER);
    environment.add_global("version", env!("CARGO_PKG_VERSION"));
    environment.render_str(template, Serde(values))
}
