//! Hooks, which see and change what native scenarios send.

use reprise_tests::devnet::Devnet;
use serde_json::json;

use super::{PluginDir, logged_result};
use crate::runner::support::with_value;

fn hooks(code: &str) -> PluginDir {
    PluginDir::with(&[(
        "plugin.js",
        &format!("export const PluginDescriptor = {{ name: 'hooks' }};\n{code}"),
    )])
}

#[tokio::test]
async fn hooks_change_veto_and_watch_a_native_scenario() {
    let plugin = hooks(
        "const seen = { receipts: 0, blockTx: 0, errors: [] }; let calls = 0;
        export const onRunStart = ({ chainId, scenarios }) => { seen.start = [chainId, scenarios] };
        export function beforeTransaction(tx) { if (calls++ % 3 === 0) return false; tx.value *= 2n }
        export const onReceipt = async (receipt) => { seen.receipts += receipt.gasUsed };
        export const onBlock = (block) => { seen.blockTx += block.txCount };
        export const onError = ({ kind }) => { seen.errors.push(kind) };
        export const onRunEnd = (report) => console.log('RESULT', { ...seen, confirmed: report.confirmed });",
    );
    let node = Devnet::anvil("--block-time 1").await;
    let run = plugin.start(&node, "eoatx -c 9 --max-wallets 2").succeed().await;
    assert_eq!(run.agrees_with(&node, 40).await.len(), 6);
    assert_eq!(with_value(&node, 20).await.len(), 0);
    let errors = ["vetoed"; 3];
    assert_eq!(
        logged_result(&run),
        json!({ "start": [31337, ["eoatx"]], "receipts": 126_000, "blockTx": 6, "errors": errors, "confirmed": 6 })
    );
    assert_eq!(run.count("errors/vetoed/count"), 3);
}

#[tokio::test]
async fn a_hook_that_keeps_failing_is_switched_off_and_the_run_goes_on() {
    let works = "export const onRunEnd = () => console.log('RESULT true')";
    let case = async |code: &str, words: &str| {
        let node = Devnet::anvil("").await;
        let run = hooks(&format!("{code}\n{works}")).start(&node, "eoatx -c 12").succeed().await;
        run.landed(&node, 12).await;
        assert_eq!(run.stderr.matches(words).count(), 1, "{}", run.stderr);
        assert!(
            run.stderr.contains("plugin.js:2") && run.stderr.matches("WARN").count() <= 5,
            "{}",
            run.stderr
        );
        run
    };
    let (thrown, rejected, _) = tokio::join!(
        case(
            "export function beforeTransaction(tx) { tx.value = 'x' }",
            "beforeTransaction of the plugin `hooks` keeps failing"
        ),
        case(
            "export async function onReceipt() { throw new Error('no') }",
            "onReceipt of the plugin `hooks` keeps failing"
        ),
        case(
            "export function beforeTransaction() { for (;;); }",
            "hooks of the plugin `hooks` are switched off"
        ),
    );
    assert_eq!(logged_result(&thrown), true);
    assert_eq!(logged_result(&rejected), true);
}
