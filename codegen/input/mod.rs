//! Files as people save them: text in any common encoding, and tables of numbers.

pub mod table;
pub mod text;
