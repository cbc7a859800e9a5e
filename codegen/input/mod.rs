//! Files as people save them: text in any common encoding, tables of numbers, and QPS.

pub mod qps;
pub mod table;
pub mod text;
