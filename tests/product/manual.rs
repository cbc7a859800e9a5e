//! The examples in the README and the docs: each spec solves, and each command runs.

use crate::support::*;

/// The code blocks of a page, each with its language.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

fn pages() -> Vec<(std::path::PathBuf, String)> {
    let docs = std::fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.chain([repository("README.md")]).filter(|path| path.extension().is_some_and(|end| end == "md"));
    pages.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

#[test]
fn specs_solve_and_commands_run() {
    let mut commands = 0;
    for (_, page) in pages() {
        let folder = Folder::new();
        for (language, code) in blocks(&page) {
            if let Some(name) = code.lines().find_map(|line| line.strip_prefix("name: ")).filter(|_| language == "yaml")
            {
                let file = format!("{}.yaml", name.split_whitespace().next().unwrap());
                folder.write(&file, code).run(&["solve", &file, "--generic"]).succeeds();
            } else if language == "jsonl" {
                folder.write("lines.jsonl", code);
            }
            for line in code.lines().filter_map(|line| line.strip_prefix("solvesmith ")).filter(|_| language == "sh") {
                let words = line.split_whitespace().take_while(|word| !["#", ">"].contains(word));
                let words = words.map(|word| {
                    if word.starts_with("specs/") { repository(word).display().to_string() } else { word.to_owned() }
                });
                Run::of(folder.command(Mode::Generated).args(words)).succeeds();
                commands += 1;
            }
        }
    }
    assert!(commands >= 8);
}

#[test]
fn other_code_is_quoted_from_the_examples_that_run() {
    let sources = [
        "build_script/build.rs",
        "build_script/src/main.rs",
        "control_loop/src/main.rs",
        "estimation/src/main.rs",
        "c/main.c",
        "c/real_time.c",
        "c/CMakeLists.txt",
        "python/control.py",
        "python/from_casadi.py",
        "python/learn_weight.py",
        "python/monte_carlo.py",
    ];
    let squeeze = |text: &str| text.split_whitespace().collect::<String>();
    let sources =
        sources.map(|path| squeeze(&std::fs::read_to_string(repository(&format!("examples/{path}"))).unwrap()));
    for (path, page) in pages() {
        for (_, code) in blocks(&page).filter(|(language, _)| ["rust", "c", "cmake", "python"].contains(language)) {
            assert!(sources.iter().any(|source| source.contains(&squeeze(code))), "{path:?}: {code}");
        }
    }
}

#[test]
fn links_lead_somewhere() {
    for (path, page) in pages() {
        let targets = page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.starts_with("https://")) {
            assert!(path.parent().unwrap().join(target).exists(), "{path:?}: {target}");
        }
    }
}
