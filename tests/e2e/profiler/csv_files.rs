//! `reprise profile --from-csv`.

use super::*;

fn from_csv(bytes: impl AsRef<[u8]>, arguments: &str) -> Outcome {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    profile(&format!("--from-csv {} {arguments}", file.path().display()))
}

#[test]
fn our_own_csv_round_trips_to_the_same_counts_and_rates() {
    for arguments in ["", "--sample-every 7", "--tx-cap 100"] {
        let scanned = scan(&healthy(), arguments).ok();
        let loaded = from_csv(scanned.text("per_block.csv"), "").ok();
        assert_eq!(loaded.counts(), scanned.counts());
        assert_eq!(loaded.text("per_block.csv"), scanned.text("per_block.csv"));
        let loaded = loaded.summary();
        let scanned = scanned.summary();
        for field in ["block_count", "total_tx", "timing", "covered_blocks", "avg_block_gas_used", "series"] {
            assert_eq!(loaded[field], scanned[field], "{field} with {arguments}");
        }
        assert_eq!(loaded["offline"], Value::Bool(true));
        assert_eq!(loaded["chain_id"], Value::Null);
    }
}

#[test]
fn ambiguous_dates_need_the_flag() {
    let csv = "block_number,timestamp,tx_count\n1,01/02/2024 00:00:00,3\n";
    assert!(from_csv(csv, "").fails(1, "line 2, column 2").fails(1, "--date-order").files().is_empty());
    assert!(from_csv(csv, "--date-order day-first").ok().text("per_block.csv").contains("\n1,1706745600,3,"));
}

#[test]
fn the_users_own_file_is_never_rewritten() {
    let dir = TempDir::new().unwrap();
    let csv = "block_number,timestamp,tx_count,notes\n1,12,3,mine\n";
    let path = dir.path().join("per_block.csv");
    fs::write(&path, csv).unwrap();
    let outcome = profile_in(dir, &format!("--from-csv {}", path.display())).ok();
    assert_eq!(outcome.text("per_block.csv").as_str(), csv);
    assert_eq!(outcome.summary()["total_tx"], Value::from(3));
}

#[test]
fn a_million_rows_load() {
    let rows = (0..1_000_000u64).map(|i| format!("{i},{},{}\n", 1_700_000_000 + 2 * i, i % 3));
    let csv: String = ["block_number,timestamp,tx_count\n".to_owned()].into_iter().chain(rows).collect();
    let summary = from_csv(csv, "").ok().summary();
    assert_eq!(summary["block_count"], Value::from(1_000_000));
    assert_eq!(summary["total_tx"], Value::from(999_999));
}

#[test]
fn missing_and_oversized_files_are_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(40 << 30).unwrap();
    profile(&format!("--from-csv {}", file.path().display())).fails(1, "256 MiB");
    profile("--from-csv no-such-file.csv").fails(1, "no-such-file.csv: cannot be read");
}
