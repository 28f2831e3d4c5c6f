//! A database that `ecdd527` wrote.

use reprise_tests::released;

use super::*;

/// It holds the built-in spammers, and an imported export with ten `worldtx` entries from id 100 on.
#[tokio::test]
async fn a_released_database_opens_whole_and_its_world_spammers_play() {
    let env = DaemonEnv::new().await;
    std::fs::copy(released("ecdd527/reprise.db"), env.path("db")).unwrap();
    let daemon = env.daemon("").await;
    let spammers = daemon.get("spammers").await;
    let in_world = spammers.as_array().unwrap().iter().filter(|spammer| spammer["scenario"] == "worldtx");
    assert_eq!(in_world.count(), 10);

    // "ERC-20 calls, 180k gas" has three logs in each transaction.
    daemon.call("POST /api/spammer/103/start").await;
    let calls = eventually("its calls", async || {
        let mut mined = env.node.mined().await;
        mined.retain(|mined| mined.receipt["logs"].as_array().is_some_and(|logs| logs.len() == 3));
        (mined.len() >= 3).then_some(mined)
    })
    .await;
    for call in calls {
        let gas = reprise_tests::devnet::number(&call.receipt["gasUsed"]);
        assert_eq!(call.receipt["status"], "0x1", "{call:?}");
        assert!((178_000..184_000).contains(&gas), "{call:?}");
    }
}
