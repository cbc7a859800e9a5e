//! The `solvesmith` command.

fn main() -> std::process::ExitCode {
    solvesmith::cli::main()
}
