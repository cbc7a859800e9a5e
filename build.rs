//! Lists the runtime's files, so that the generator can carry their source.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn collect(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() && !path.ends_with("package") {
            collect(&path, files)?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=runtime");
    let mut files = Vec::new();
    collect(Path::new("runtime"), &mut files)?;
    files.sort();
    let mut list = String::new();
    for file in &files {
        let name = file.strip_prefix("runtime")?.to_string_lossy().replace('\\', "/");
        list += &format!("({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/runtime/{name}\"))),");
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("runtime_files.rs"), format!("&[{list}]"))?)
}
