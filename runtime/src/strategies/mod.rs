//! What we add around the methods.

pub mod navigation;
