//! Gathers the runtime's files without their tests, so that the generator can carry their source, and names the release.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// Tests come last in a file of the runtime, or have a file to themselves.
const TESTS_BEGIN: &str = "\n#[cfg(test)]\n";
const TEST_FILES: [&str; 2] = ["tests.rs", "testing.rs"];

fn collect(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            collect(&path, files)?;
        } else if path.extension().is_some_and(|end| end == "rs") && !TEST_FILES.iter().any(|name| path.ends_with(name))
        {
            files.push(path);
        }
    }
    Ok(())
}

/// The FNV-1a hash of the runtime's source and the generator's, which together decide what a solver's memory means.
fn release(runtime: &str) -> io::Result<u32> {
    println!("cargo::rerun-if-changed=codegen");
    let mut files = Vec::new();
    collect(Path::new("codegen"), &mut files)?;
    files.sort();
    let generator = files.iter().map(fs::read_to_string).collect::<io::Result<String>>()?;
    let bytes = runtime.bytes().chain(generator.bytes()).filter(|&byte| byte != b'\r');
    Ok(bytes.fold(0x811c_9dc5, |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let source = env::var("DEP_SOLVESMITH_RUNTIME_SOURCE")?;
    println!("cargo::rerun-if-changed={source}");
    let mut files = Vec::new();
    collect(Path::new(&source), &mut files)?;
    files.sort();
    let mut list = String::new();
    for file in &files {
        let name = file.strip_prefix(&source)?.to_string_lossy().replace('\\', "/");
        let text = fs::read_to_string(file)?.replace("\r\n", "\n");
        list += &format!("({name:?}, {:?}),", text.split_once(TESTS_BEGIN).map_or(&*text, |(code, _)| code));
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("release.rs"), release(&list)?.to_string())?;
    Ok(fs::write(out.join("runtime_files.rs"), format!("&[{list}]"))?)
}
