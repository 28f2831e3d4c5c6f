//! The modules of a crate form no circle, so each can be read knowing only those that it uses.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

/// The name that stands for the items of `lib.rs` or `main.rs` itself.
const ROOT: &str = "(root)";

/// For each top-level module of a crate, the others that it uses.
type Graph = BTreeMap<String, BTreeSet<String>>;

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// The folders of the workspace's crates.
fn crates() -> Vec<String> {
    let manifest = fs::read_to_string(repository().join("Cargo.toml")).unwrap();
    let (_, from_members) = manifest.split_once("\nmembers = [").unwrap();
    let (members, _) = from_members.split_once(']').unwrap();
    members.split('"').skip(1).step_by(2).map(str::to_owned).collect()
}

/// The code of a file or a folder, without comments and unit tests. A test may use any module.
fn code_of(path: &Path) -> String {
    if path.file_stem().is_some_and(|name| name == "tests") {
        return String::new();
    }
    if path.is_dir() {
        return fs::read_dir(path).unwrap().map(|entry| code_of(&entry.unwrap().path())).collect();
    }
    if path.extension().is_none_or(|extension| extension != "rs") {
        return String::new();
    }
    let text = fs::read_to_string(path).unwrap();
    let before_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = before_tests.lines().filter(|line| !line.trim().starts_with("//"));
    lines.map(|line| format!("{line}\n")).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

/// The first name of each path in `tree`, which starts with one name or with a list in braces.
fn first_names(tree: &str) -> Vec<&str> {
    if !tree.starts_with('{') {
        return words(tree).take(1).collect();
    }
    let mut names = Vec::new();
    let mut depth = 0;
    for (offset, letter) in tree.char_indices() {
        match letter {
            '{' => depth += 1,
            '}' => depth -= 1,
            _ => {}
        }
        if depth == 0 {
            break;
        }
        let rest = tree[offset + letter.len_utf8()..].trim_start();
        let starts_path = depth == 1 && matches!(letter, '{' | ',') && !rest.starts_with('}');
        if starts_path {
            names.extend(words(rest).next());
        }
    }
    names
}

/// The names that follow `prefix` in `code`. A `pub use` only keeps a released path working, and is left out.
fn names_after<'a>(prefix: &str, code: &'a str) -> Vec<&'a str> {
    code.match_indices(prefix)
        .filter(|(offset, _)| !code[..*offset].ends_with("pub use "))
        .flat_map(|(offset, _)| first_names(&code[offset + prefix.len()..]))
        .collect()
}

/// The module that each name comes from, for the names that `root` imports or exports.
fn modules_of_names<'a>(root: &'a str, modules: &BTreeSet<String>) -> BTreeMap<&'a str, &'a str> {
    let mut module_of = BTreeMap::new();
    for from_use in root.split("use ").skip(1) {
        let statement = from_use.split(';').next().unwrap();
        let mut current_module = None;
        for word in words(statement) {
            if modules.contains(word) && statement.contains(&format!("{word}::")) {
                current_module = Some(word);
            } else if let Some(module) = current_module {
                module_of.insert(word, module);
            }
        }
    }
    module_of
}

/// The modules that the root's own items use.
fn used_by_root(
    root: &str,
    modules: &BTreeSet<String>,
    module_of: &BTreeMap<&str, &str>,
) -> BTreeSet<String> {
    let is_declaration = |statement: &str| words(statement).any(|word| word == "mod" || word == "use");
    let items: String = root.split(';').filter(|statement| !is_declaration(statement)).collect();
    let by_path = modules.iter().filter(|module| items.contains(&format!("{module}::"))).cloned();
    let by_name = words(&items).filter_map(|word| module_of.get(word)).map(|module| (*module).to_owned());
    by_path.chain(by_name).collect()
}

fn graph_of(source: &Path) -> Graph {
    let root_file = if source.join("lib.rs").exists() { "lib.rs" } else { "main.rs" };
    let root = code_of(&source.join(root_file));
    let declared = root.split("mod ").skip(1).filter_map(|rest| rest.split_once(';'));
    let modules: BTreeSet<String> = declared
        .map(|(name, _)| name.to_owned())
        .filter(|name| source.join(name).is_dir() || source.join(format!("{name}.rs")).is_file())
        .collect();
    let module_of = modules_of_names(&root, &modules);

    let mut graph = Graph::new();
    graph.insert(ROOT.to_owned(), used_by_root(&root, &modules, &module_of));
    for module in &modules {
        let folder = source.join(module);
        let single_file = source.join(format!("{module}.rs"));
        let first_file = if single_file.exists() { single_file } else { folder.join("mod.rs") };
        let first_code = code_of(&first_file);
        let all_code = first_code.clone() + &code_of(&folder);

        let mut names = names_after("crate::", &all_code);
        names.extend(names_after("super::", &first_code));
        let used = names.into_iter().map(|name| match module_of.get(name) {
            _ if modules.contains(name) => name,
            Some(module) => module,
            None => ROOT,
        });
        graph.insert(module.clone(), used.filter(|name| name != module).map(str::to_owned).collect());
    }
    graph
}

/// The part of `graph` that lies on a circle or between two.
fn circles_of(mut graph: Graph) -> Graph {
    loop {
        let is_used = |module: &String| graph.values().any(|used| used.contains(module));
        let outside = graph.iter().find(|(module, used)| used.is_empty() || !is_used(module));
        let Some(outside) = outside.map(|(module, _)| module.clone()) else {
            return graph;
        };
        graph.remove(&outside);
        for used in graph.values_mut() {
            used.remove(&outside);
        }
    }
}

#[test]
fn no_module_of_any_crate_uses_one_that_uses_it() {
    let mut findings = String::new();
    let mut edges = 0;
    for folder in crates() {
        let graph = graph_of(&repository().join(&folder).join("src"));
        edges += graph.values().map(BTreeSet::len).sum::<usize>();
        for (module, used) in circles_of(graph) {
            findings += &format!("{folder}: {module} uses {used:?}\n");
        }
    }
    assert!(edges > 200, "only {edges} uses were found, so the code was not understood");
    assert!(findings.is_empty(), "these modules form circles:\n{findings}");
}

#[test]
fn a_circle_is_found_through_paths_lists_exports_and_the_root() {
    let source = std::env::temp_dir().join(format!("reprise-layers-{}", std::process::id()));
    fs::create_dir_all(source.join("b")).unwrap();
    let files = [
        ("lib.rs", "mod a;\nmod b;\nmod c;\nmod leaf;\npub use c::Exported;\nstruct Whole(a::Part);\n"),
        ("a.rs", "use super::b::Inner;\n"),
        ("b/mod.rs", "mod inner;\n"),
        ("b/inner.rs", "use crate::{\n    leaf::{One, Two},\n    Exported,\n};\n"),
        ("c.rs", "fn make() -> crate::Whole {}\n"),
        ("leaf.rs", "// crate::a\n#[cfg(test)]\nmod tests {\n    use crate::a;\n}\n"),
    ];
    for (name, code) in files {
        fs::write(source.join(name), code).unwrap();
    }
    let circles = circles_of(graph_of(&source));
    fs::remove_dir_all(source).unwrap();
    assert_eq!(Vec::from_iter(circles.keys()), [ROOT, "a", "b", "c"]);
}
