//! Keeps `docs/scenarios.md` equal to what the declarations say.

use std::{fs, path::Path};

use reprise_engine::{config::OptionSpec, wallet_options};

const INTRODUCTION: &str = "# Scenarios

<!-- Made from the declarations. To update it: REPRISE_BLESS=1 cargo test -p reprise-scenarios manual -->

An option is a key under `config` in a [scenario file](yaml.md), or a flag of `reprise SCENARIO`. Transaction i
is sent by wallet i, modulo their number.
";

const AUTOMATIC: &str = "
Automatic wallets are a fiftieth of the count, 10 at least, or without a count 10 times the throughput; never
more than 1,000. Automatic `max_pending` is 10 times the throughput, or 4,000 when flat out; never more than 10
per wallet.
";

const WALLET_FLAGS: &str = "
As flags, `--refill-amount` and `--refill-balance` are in ETH, with `-wei` forms beside them. The defaults there
are an empty seed, a balance of 2 ETH and an interval of 300 s. `wallet_count` has no flag.
";

const REFERENCES: &str = "
## Data references

`data` and `call_data` are a comma list whose parts are joined.

| Part | Bytes |
|---|---|
| `0x…` | These. |
| `file:PATH`, `url:URL` | The content. |
| `repeat:HEX:N` | N copies. |
| `random:N` | N random bytes. |
| `random:full`, `random` | Random bytes up to 126,976 in all, or a random number of them below that. |

## Placeholders

| In `call_args` | Becomes |
|---|---|
| `{txid}` | The number of the transaction, from 0. |
| `{random}`, `{random:N}` | A random number of 256 bits, or one below N. |
| `{randomaddr}` | A random address. |
| `{factory_address}` | The first contract of the very well-known wallet `create2-factory-deployer`. Also in `call_data`. |
";

fn table<'a>(options: impl IntoIterator<Item = &'a OptionSpec>, has_flags: bool) -> String {
    let row = |option: &OptionSpec| {
        let short = option.short.map(|letter| format!("`-{letter}`, ")).unwrap_or_default();
        let flag = if has_flags { format!(" {short}`--{}` |", option.flags[0]) } else { String::new() };
        format!(
            "| `{}` |{flag} {} | {} | {} |\n",
            option.key,
            option.kind.label(),
            option.default,
            option.help
        )
    };
    let (title, rule) = if has_flags { (" Flag |", "---|") } else { ("", "") };
    format!("| Key |{title} Kind | Default | Meaning |\n|---|{rule}---|---|---|\n")
        + &options.into_iter().map(row).collect::<String>()
}

fn manual() -> String {
    let registry = crate::registry();
    let is_common = |option: &&OptionSpec| registry.iter().all(|scenario| scenario.options.contains(option));
    let mut text = INTRODUCTION.to_owned();
    for scenario in registry.iter() {
        let aliases: String = scenario.aliases.iter().map(|alias| format!(" Also `{alias}`.")).collect();
        let own = table(scenario.options.iter().filter(|option| !is_common(option)), true);
        text += &format!("\n## {}\n\n{}.{aliases}\n\n{own}", scenario.name, scenario.description);
    }
    let common =
        table(registry.iter().take(1).flat_map(|scenario| &scenario.options).filter(is_common), true);
    let wallets = table(&wallet_options(), false);
    format!(
        "{text}\n## Common options\n\n{common}{AUTOMATIC}\n## Wallet options\n\n{wallets}{WALLET_FLAGS}{REFERENCES}"
    )
}

#[test]
fn the_manual_says_what_the_declarations_say() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/scenarios.md");
    if std::env::var_os("REPRISE_BLESS").is_some() {
        fs::write(&path, manual()).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap() == manual(),
        "docs/scenarios.md is stale: run this with REPRISE_BLESS=1"
    );
}
