//! Making, checking, installing and watching plugins.

use std::{
    fs,
    io::Write,
    process::{Command, Stdio},
};

use reprise_tests::{
    devnet::{Devnet, anvil_path, eventually},
    reprise,
};

use super::{EXAMPLES, PluginDir, source, tool};
use crate::runner::support::{play, with_value};

/// A command that has ended.
struct Ended {
    code: Option<i32>,
    /// Its standard output, followed by its standard error.
    text: String,
}

/// Runs a command with `input` on its standard input.
fn run_in(folder: &PluginDir, arguments: &str, input: &str) -> Ended {
    let mut command = reprise();
    command.args(arguments.split(' ')).current_dir(folder.root.path()).env("REPRISE_ANVIL", anvil_path());
    command.env("XDG_DATA_HOME", folder.root.path().join("user"));
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    Ended { code: output.status.code(), text }
}

/// Runs a command, which must exit with `code` and print `words`.
#[track_caller]
fn says(folder: &PluginDir, arguments: &str, code: i32, words: &str) {
    let Ended { code: actual, text } = run_in(folder, arguments, "");
    assert_eq!(actual, Some(code), "{arguments}:\n{text}");
    assert!(text.contains(words), "{arguments}: no {words:?} in\n{text}");
}

#[tokio::test]
async fn a_new_plugin_validates_packs_and_runs() {
    let home = PluginDir::with(&[]);
    let node = Devnet::anvil("").await;
    says(&home, "plugin new my-load", 0, "--plugin my-load my-load");
    says(&home, "plugin new my-load", 1, "is not empty");
    says(&home, "plugin new eoatx", 2, "native scenario");
    says(
        &home,
        "validate-plugin my-load --run-tests",
        0,
        "[0] my-load: ✓ 5 confirmed\n\nResult: ✓ Plugin 'my-load' is valid with 1 scenario(s)",
    );
    says(&home, "--plugin my-load my-load --help", 0, "--amount <WEI>");
    says(&home, "plugin pack my-load", 0, "my-load.tar.gz");
    let listed = Command::new("tar")
        .args(["-xzOf", "my-load.tar.gz", "plugin.yaml"])
        .current_dir(home.root.path())
        .output()
        .unwrap();
    let manifest = String::from_utf8(listed.stdout).unwrap();
    assert!(
        ["name: \"my-load\"", "build_time: \"20", "git_version: "].iter().all(|key| manifest.contains(key)),
        "{manifest}"
    );
    play(&node, &format!("my-load --plugin {}/my-load.tar.gz -c 6 --amount 3e9", home.path())).await;
    assert_eq!(with_value(&node, 3).await.len(), 6);
}

#[test]
fn the_examples_pass_their_own_tests_and_a_reverting_plugin_does_not() {
    let broken = PluginDir::of("next: () => ({ data: '0xfe', gas: 60000 })", "");
    broken.write("plugin.yaml", "test_data: [{scenario: mine}]");
    says(&broken, "validate-plugin .", 0, "✓ Flags registered");
    says(&broken, "validate-plugin . --run-tests", 1, "[0] mine: ✗ confirmed");
    says(&broken, &format!("validate-plugin {EXAMPLES}/counter --run-tests"), 0, "✓ 10 confirmed");
    says(&broken, &format!("validate-plugin {EXAMPLES}/journey --run-tests"), 0, "✓ 12 confirmed");
}

#[tokio::test]
async fn plugins_of_both_examples_are_listed_in_merged_categories() {
    let listed =
        tool(&format!("scenarios --plugin {EXAMPLES}/counter --plugin {EXAMPLES}/journey")).await.stdout;
    let complex = listed.split("\n\n").find(|section| section.starts_with("Complex\n")).unwrap();
    assert!(
        complex.contains("calltx")
            && complex.contains("counter, tally")
            && listed.contains("Complex / Journeys\n  shopper"),
        "{listed}"
    );
}

#[test]
fn a_plugin_is_installed_at_a_tag_updated_and_removed() {
    let home = PluginDir::with(&[]);
    let repository = PluginDir::with(&[]);
    let git = |arguments: &str| {
        let identity =
            ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"];
        let output = Command::new("git")
            .args(identity)
            .args(arguments.split(' '))
            .current_dir(repository.root.path())
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
    };
    let release = |tag: &str, members: &str| {
        repository.write("plugin.js", &source(members, ""));
        git("add .");
        git("commit -m release");
        git(&format!("tag --force {tag}"));
    };
    git("init --initial-branch trunk");
    release("v1", "next() {}, description: 'First'");
    release("v2", "next() {}, description: 'Second'");
    release("v3", "syntax error");
    let url = format!("file://{}", repository.path());

    says(&home, &format!("plugin install {url} --tag trunk"), 1, "cannot fetch the tag `trunk`");
    says(&home, &format!("plugin install {url} --tag v1 --user"), 0, "Installed test v1 for this user");
    says(&home, "scenarios", 0, "First (plugin test)");
    says(&home, &format!("plugin install {url} --tag v2"), 0, "for this project");
    says(&home, "plugin update test --tag v3", 1, "SyntaxError");
    says(&home, "mine --help", 0, "Second");
    release("v2", "next() {}, description: 'Moved'");
    says(&home, "plugin update test", 1, "has moved");
    says(&home, "plugin update test --tag v2", 0, "test is at v2");
    says(&home, "mine --help", 0, "Moved");
    says(&home, "plugin list", 0, "test    user     v1");

    fs::write(home.root.path().join(".reprise/plugins/test.tar.gz"), "damaged").unwrap();
    says(&home, "scenarios", 0, "warning: plugin .reprise/plugins/test.tar.gz");
    says(&home, "plugin remove test", 0, "Removed");
    says(&home, "plugin remove test", 1, "no plugin `test` is installed for this project");
    says(&home, "plugin remove test --user", 0, "Removed");
    says(&home, "plugin list", 0, "No plugin is installed");
}

#[test]
fn the_repl_keeps_its_variables_and_outlives_an_error() {
    let lines = "const to = context.random.address()\nnonsense(\nawait context.confirm({ to, value: ether(2) }); 'sent'\ncontext.balance(to)\n";
    let Ended { code, text } = run_in(&PluginDir::with(&[]), "plugin repl", lines);
    assert!(
        code == Some(0)
            && text.starts_with("Uncaught SyntaxError")
            && text.contains("\nsent\n2000000000000000000\n"),
        "{text}"
    );
}

#[tokio::test]
async fn watch_moves_to_a_new_version_and_keeps_the_old_one_if_that_is_broken() {
    let paying =
        |gwei: u8| format!("next: (c, turn) => ({{ to: turn.wallet, value: api.gwei({gwei}), gas: 21000 }})");
    let node = Devnet::anvil("").await;
    let plugin = PluginDir::of(&paying(1), "");
    let wait_for_more_than = async |gwei, count| {
        eventually("transfers", async || Some(with_value(&node, gwei).await.len()).filter(|now| *now > count))
            .await
    };
    let mut run = plugin.start(&node, "mine -t 5 --max-wallets 2 --watch");
    wait_for_more_than(1, 0).await;
    plugin.write("plugin.js", "not JavaScript");
    run.logs("keeping the old version", 1).await;
    let so_far = wait_for_more_than(1, 0).await;
    wait_for_more_than(1, so_far + 1).await;
    plugin.write("plugin.js", &source(&paying(2), ""));
    wait_for_more_than(2, 1).await;
    run.signal("INT").await;
    let report = run.succeed().await;
    assert_eq!(report.count("confirmed"), with_value(&node, 2).await.len() as u64);
}
