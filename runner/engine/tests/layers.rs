//! The engine's modules form no circle, so each can be read knowing only those that it uses.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

/// The code of a file or a folder, without comments.
fn code_of(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| code_of(&entry.path())).collect(),
        Err(_) => {
            let text = fs::read_to_string(path).expect("a source file");
            text.lines().filter(|line| !line.trim().starts_with("//")).collect()
        }
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The first name of each path in `tree`, which starts with one name or with a list in braces.
fn first_names(tree: &str) -> Vec<&str> {
    let mut names = Vec::from_iter(words(tree).next());
    let mut depth = 0;
    for (at, c) in tree.char_indices().take_while(|_| tree.starts_with('{')) {
        depth += i32::from(c == '{') - i32::from(c == '}');
        match (depth, c) {
            (0, _) => break,
            (1, ',') if !tree[at + 1..].trim_start().starts_with('}') => {
                names.extend(words(&tree[at..]).next())
            }
            _ => {}
        }
    }
    names
}

#[test]
fn no_module_uses_one_that_uses_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let root = code_of(&source.join("lib.rs"));
    let mut home = BTreeMap::new();
    for export in root.split("pub use ").skip(1) {
        let mut names = words(export.split(';').next().unwrap_or_default());
        let module = names.next().unwrap_or_default();
        home.extend(names.map(|name| (name, module)));
    }
    let mut uses = BTreeMap::<String, BTreeSet<String>>::new();
    for path in fs::read_dir(&source).expect("a folder").flatten().map(|entry| entry.path()) {
        let code = code_of(&path);
        let own = path.file_stem().unwrap_or_default().to_string_lossy();
        let used = code
            .split("crate::")
            .skip(1)
            .flat_map(first_names)
            .map(|name| home.get(name).copied().unwrap_or(name));
        uses.insert(own.to_string(), used.filter(|name| *name != own).map(str::to_owned).collect());
    }
    assert!(uses["engine"].contains("core") && uses["run"].contains("engine"), "{uses:?}");
    while let Some(leaf) = uses.iter().find(|(_, used)| used.iter().all(|name| !uses.contains_key(name))) {
        uses.remove(&leaf.0.clone());
    }
    assert!(uses.is_empty(), "these are in a circle, or use one: {uses:#?}");
}
