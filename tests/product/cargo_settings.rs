//! Other people's cargo settings neither stop a build nor change the program.
#![cfg(unix)]

use crate::support::*;
use std::os::unix::fs::PermissionsExt;

const CONFIG: &str = r#"
[build]
target = "thumbv7em-none-eabihf"
target-dir = "elsewhere"
build-dir = "elsewhere"
rustflags = ["-Copt-level=1"]
rustc-wrapper = "absent"
incremental = true

[profile.release]
opt-level = "s"
lto = true
panic = "unwind"
package."*".opt-level = 1
package.tiny = { opt-level = 1, debug-assertions = true }
"#;

#[test]
fn the_cache_builds_by_its_own_settings() {
    let folder = Folder::with_spec("{name: tiny, variables: [x], minimize: (x - 2)^2}");
    folder.write(".cargo/config.toml", CONFIG);
    let solve = |compiler: &str, variables: &[(&str, &str)]| {
        folder.write("rustc", format!("#!/bin/sh\n{compiler}\n"));
        std::fs::set_permissions(folder.path("rustc"), PermissionsExt::from_mode(0o755)).unwrap();
        let mut command = folder.command(Mode::Generated);
        command.env("SOLVESMITH_CACHE", "cache").env("RUSTC", "./rustc").envs(variables.iter().copied());
        Run::of(command.args(["solve", "spec.yaml", "--json"]))
    };
    let logging = r#"echo "$@" >> "$0.log"; exec rustc "$@""#;
    let variables = [("CARGO_PROFILE_RELEASE_PANIC", "unwind"), ("RUSTFLAGS", "-Copt-level=1")];
    assert!(reaches(&solve(logging, &variables).json(), "x", &[2.0], 1e-6));
    let log = folder.read("rustc.log");
    let calls: Vec<&str> = log.lines().filter(|call| call.contains("--target") && call.contains("--emit")).collect();
    assert_eq!(calls.len(), 4, "{log}");
    for call in calls {
        assert!(call.contains("panic=abort") && call.contains("overflow-checks=on"), "{call}");
        assert!(["opt-level", "lto", "incremental", "debug-assertions=on"].iter().all(|flag| !call.contains(flag)));
    }
    assert!(!folder.path("elsewhere").exists());

    // These compilers build nothing, so a result can only come from the cache.
    let same = r#"[ "$1" = -vV ] && rustc -vV"#;
    assert_eq!(solve(same, &[]).succeeds().err, "");
    assert_eq!(solve("exit 1", &[]).succeeds().err, "");
    solve(same, &[("SOLVESMITH_UNOPTIMIZED", "")]).is_refused(&["could not build"]);
    solve(&format!("{same} && echo patched"), &[]).is_refused(&["could not build"]);
}
