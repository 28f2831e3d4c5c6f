//! Keeps the option tables in `docs/` equal to what the declarations say.
//!
//! A table stands between a line `<!-- generated: NAME -->` and a line `<!-- end -->`. The text around it is
//! written by hand.

use std::{fs, path::Path};

use reprise_engine::{Descriptor, Registry, config::OptionSpec, wallet_options};

const OPENING: &str = "<!-- generated: ";
const CLOSING: &str = "<!-- end -->";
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
    let (title, rule) = if has_flags { (" Flag |", "---|") } else { ("", "") };
    format!("| Key |{title} Kind | Default | Meaning |\n|---|{rule}---|---|---|\n")
        + &options.into_iter().map(row).collect::<String>()
}

/// The options of a paced scenario, but for the throughput, whose default is each one's own.
fn common() -> Vec<OptionSpec> {
    let mut options = crate::wallets::descriptor();
    options.options.clear();
    options.paced(0).without("throughput").options
}

fn section(scenario: &Descriptor) -> String {
    let common = common();
    let aliases: String = scenario.aliases.iter().map(|alias| format!(" Also `{alias}`.")).collect();
    let is_lacking = |option: &&OptionSpec| scenario.options.iter().all(|own| own.key != option.key);
    let lacking: Vec<_> =
        common.iter().filter(is_lacking).map(|option| format!("`{}`", option.key)).collect();
    let lacking = match lacking.len() {
        0 => String::new(),
        all if all == common.len() => " It has none of the common options.".to_owned(),
        _ => format!(" Of the common options it lacks {}.", lacking.join(", ")),
    };
    let own = table(scenario.options.iter().filter(|option| !common.contains(option)), true);
    format!("## {}\n\n{}.{aliases}{lacking}\n\n{own}", scenario.name, scenario.description)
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
        "common options" => table(&common(), true),
        "wallet options" => table(&wallet_options(), false),
        _ => section(registry.get(name).unwrap()),
    }
}

/// Checks that `page` has exactly the blocks `names`, each up to date.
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
