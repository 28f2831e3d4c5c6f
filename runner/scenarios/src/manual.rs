//! A test that keeps the option tables in `docs/` equal to the scenarios' declarations.
//!
//! A generated table stands between a line `<!-- generated: NAME -->` and a line `<!-- end -->`. The text around it is
//! left alone. With `REPRISE_BLESS=1`, the test rewrites the tables instead of comparing them.

use std::{fs, path::Path};

use reprise_engine::{Descriptor, Registry, config::OptionSpec, wallet_options};

const OPENING: &str = "<!-- generated: ";
const CLOSING: &str = "<!-- end -->";
/// Each page of the manual, with the scenarios that it describes in order.
const PAGES: [(&str, &[&str]); 10] = [
    ("scenarios/transfers.md", &["eoatx", "erc20tx", "erc721tx", "erc1155tx", "setcodetx"]),
    ("scenarios/deployments.md", &["deploytx", "factorydeploytx", "deploy-destruct"]),
    ("scenarios/calls.md", &["calltx", "taskrunner"]),
    (
        "scenarios/gas-and-state.md",
        &["gasburnertx", "geastx", "storagespam", "storagerefundtx", "erc20_bloater"],
    ),
    (
        "scenarios/blobs.md",
        &["blobs", "blob-combined", "blob-replacements", "blob-conflicting", "blob-average"],
    ),
    (
        "scenarios/protocols.md",
        &[
            "uniswap-swaps",
            "curve-swaps",
            "aave-lending",
            "seaport-trades",
            "safe-multisig",
            "erc4337",
            "ens-names",
            "xentoken",
        ],
    ),
    ("scenarios/fuzzers.md", &["evm-fuzz", "tx-fuzz", "tx-fuzz-invalid"]),
    ("scenarios/eest.md", &["replay-eest"]),
    ("scenarios/world.md", &["worldtx"]),
    ("scenarios/wallets.md", &["wallets"]),
];

fn table<'a>(options: impl IntoIterator<Item = &'a OptionSpec>, has_flags: bool) -> String {
    let row = |OptionSpec { key, kind, default, help, flags, short, .. }: &OptionSpec| {
        let short = short.map(|letter| format!("`-{letter}`, ")).unwrap_or_default();
        let flag = if has_flags { format!(" {short}`--{}` |", flags[0]) } else { String::new() };
        format!("| `{key}` |{flag} {} | {default} | {help} |\n", kind.label())
    };
    let header = if has_flags {
        "| Key | Flag | Kind | Default | Meaning |\n|---|---|---|---|---|\n"
    } else {
        "| Key | Kind | Default | Meaning |\n|---|---|---|---|\n"
    };
    header.to_owned() + &options.into_iter().map(row).collect::<String>()
}

/// The options that every paced scenario has. `throughput` is left out, because each scenario has its own default.
fn common_options() -> Vec<OptionSpec> {
    let mut blank = crate::wallets::descriptor();
    blank.options.clear();
    blank.paced(0).without("throughput").options
}

/// A scenario's heading, its description, and the options in which it differs from the common ones.
fn section(scenario: &Descriptor) -> String {
    let common = common_options();
    let mut summary = format!("{}.", scenario.description);

    let aliases: Vec<_> = scenario.aliases.iter().map(|alias| format!("`{alias}`")).collect();
    if !aliases.is_empty() {
        summary += &format!(" This scenario is also called {}.", aliases.join(" or "));
    }

    let is_missing = |option: &&OptionSpec| scenario.options.iter().all(|spec| spec.key != option.key);
    let missing: Vec<_> =
        common.iter().filter(is_missing).map(|option| format!("`{}`", option.key)).collect();
    if missing.len() == common.len() {
        summary += " It has none of the common options.";
    } else if !missing.is_empty() {
        summary += &format!(" It does not have these common options: {}.", missing.join(", "));
    }

    let options = table(scenario.options.iter().filter(|option| !common.contains(option)), true);
    format!("## {}\n\n{summary}\n\n{options}", scenario.name)
}

fn page_of(name: &str) -> &'static str {
    let page = PAGES.iter().find(|(_, names)| names.contains(&name));
    page.unwrap_or_else(|| panic!("`{name}` has no page in the manual")).0
}

fn generated(name: &str, registry: &Registry) -> String {
    match name {
        "index" => {
            let row = |Descriptor { name, category, description, .. }: &Descriptor| {
                format!("| {category} | [`{name}`]({}#{name}) | {description} |\n", page_of(name))
            };
            "| Category | Scenario | What it does |\n|---|---|---|\n".to_owned()
                + &registry.iter().map(row).collect::<String>()
        }
        "common options" => table(&common_options(), true),
        "wallet options" => table(&wallet_options(), false),
        _ => section(registry.get(name).unwrap()),
    }
}

/// Checks that `page` has exactly the generated blocks `names`, and that each is up to date.
fn check(page: &str, names: &[&str], registry: &Registry) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs").join(page);
    let text = fs::read_to_string(&path).unwrap();
    let mut pieces = text.split(OPENING);
    let mut fresh = pieces.next().unwrap().to_owned();
    let mut found = Vec::new();
    for piece in pieces {
        let name = piece.split_once(" -->").unwrap().0;
        let rest = piece.split_once(CLOSING).unwrap().1;
        fresh += &format!("{OPENING}{name} -->\n\n{}\n{CLOSING}{rest}", generated(name, registry));
        found.push(name);
    }
    assert_eq!(found, names, "the blocks of docs/{page}");
    if std::env::var_os("REPRISE_BLESS").is_some() {
        fs::write(&path, fresh).unwrap();
    } else {
        assert!(text == fresh, "docs/{page} is stale: run this with REPRISE_BLESS=1");
    }
}

#[test]
fn the_manual_says_what_the_declarations_say() {
    let registry = crate::registry();
    check("scenarios.md", &["index", "common options", "wallet options"], &registry);
    PAGES.iter().for_each(|(page, names)| check(page, names, &registry));
}
