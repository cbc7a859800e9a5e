//! The one place where a user's names become identifiers.

use proc_macro2::{Ident, Span};
use std::collections::HashSet;
use unicode_ident::{is_xid_continue, is_xid_start};
use unicode_normalization::UnicodeNormalization;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Rust,
    /// C and C++.
    C,
    Python,
}

/// Keywords, and macros of the standard headers that are written in lower case or are common in mathematics.
const C_WORDS: &str = "alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t \
    char32_t class compl complex concept const consteval constexpr constinit const_cast continue co_await co_return \
    co_yield decltype default delete do double dynamic_cast else enum errno explicit export extern false float for \
    friend goto if imaginary inline int linux long mutable namespace new noexcept not not_eq nullptr operator or \
    or_eq private protected public register reinterpret_cast requires restrict return short signed sizeof static \
    static_assert static_cast stderr stdin stdout struct switch template this thread_local throw true try typedef \
    typeid typename typeof typeof_unqual union unix unsigned using virtual void volatile wchar_t while xor xor_eq \
    EOF INFINITY NAN NULL";

const PYTHON_WORDS: &str = "False None True and as assert async await break class continue def del elif else except \
    finally for from global if import in is lambda nonlocal not or pass raise return self try while with yield";

/// Rust's keywords that have no raw form.
const NEVER_RAW: [&str; 5] = ["self", "Self", "super", "crate", "_"];

/// Hands out distinct identifiers in one scope.
#[derive(Clone)]
pub struct Names {
    language: Language,
    taken: HashSet<String>,
}

impl Names {
    pub fn new(language: Language, reserved: &[&str]) -> Self {
        Self { language, taken: reserved.iter().map(|name| name.to_string()).collect() }
    }

    /// Identifiers for `names`. Those that need no change get theirs first, so that no other can take them.
    pub fn all<'a>(mut self, names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
        let names: Vec<&str> = names.into_iter().collect();
        let kept: Vec<Option<String>> = names.iter().map(|name| self.is_free(name).then(|| self.claim(name))).collect();
        kept.into_iter().zip(names).map(|(kept, name)| kept.unwrap_or_else(|| self.claim(name))).collect()
    }

    fn is_free(&self, name: &str) -> bool {
        let is_word = |words: &str| words.split_whitespace().any(|word| word == name);
        let reserved = match self.language {
            Language::Rust => NEVER_RAW.contains(&name),
            Language::C => is_word(C_WORDS),
            Language::Python => is_word(PYTHON_WORDS),
        };
        !reserved && !self.taken.contains(name) && plain(name) == name
    }

    /// `name`, with whatever an identifier cannot hold replaced, and `_` appended while it is reserved or taken.
    pub fn claim(&mut self, name: &str) -> String {
        let mut name = plain(name);
        while !self.is_free(&name) {
            name.push('_');
        }
        self.taken.insert(name.clone());
        name
    }
}

/// Python compares identifiers in this normal form, and leading double underscores belong to C and to Python.
fn plain(name: &str) -> String {
    let name: String = name.nfkc().map(|c| if is_xid_continue(c) { c } else { '_' }).collect();
    let starts_well = name.starts_with(|c| is_xid_start(c) || c == '_') && !name.starts_with("__") && name != "_";
    if starts_well { name } else { format!("n{name}") }
}

/// A Rust identifier for a name from [`Names`]: raw if it is a keyword.
pub fn ident(name: &str) -> Ident {
    let is_keyword = name == "gen" || syn::parse_str::<Ident>(name).is_err();
    if is_keyword { Ident::new_raw(name, Span::call_site()) } else { Ident::new(name, Span::call_site()) }
}
