//! Tests of the product as its users meet it: the command line, the library, and generated crates that run.

mod bad_input;
mod closed_loop;
mod commands;
mod dsl;
mod examples;
mod expressions;
mod files;
mod generated_crates;
mod hard_cases;
mod kinks;
mod language;
mod layers;
mod manual;
mod nothing_is_lost;
mod open_limits;
mod plain;
mod promises;
mod quadratic;
mod random_problems;
mod sets;
mod support;
mod switching;
mod twins;
mod verdicts;
mod warnings;
