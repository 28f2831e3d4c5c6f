//! `reprise export` and `reprise compare`.

use std::path::Path;

use super::*;

fn run_in(folder: &Path, arguments: &str) -> Outcome {
    let dir = TempDir::new().unwrap();
    let arguments = arguments.replace("OUT", &dir.path().display().to_string());
    Outcome::run(reprise().current_dir(folder).args(arguments.split_whitespace()), dir)
}

#[test]
fn the_yaml_is_printed_or_written_combined_or_per_scenario() {
    let scanned = scan(&healthy(), "").ok();
    let export = |arguments| run_in(scanned.dir.path(), &format!("export {arguments}")).ok();
    let printed = export("summary.json --mapping simple").stdout;
    assert!(printed.starts_with("# Reprise's simple mapping of chain 1337, blocks 1000 to 1059"));
    assert_eq!(
        export(". --mapping simple --out-dir OUT").files(),
        [("spamoor_scenarios.yaml".into(), printed)].into()
    );
    let names: Vec<_> =
        export("summary.json --mapping simple --out-dir OUT --per-scenario").files().into_keys().collect();
    assert_eq!(names, ["calltx", "deploytx", "eoatx", "erctx"].map(|name| format!("spamoor_{name}.yaml")));
    assert!(export("summary.json").stdout.starts_with("# Reprise's faithful mapping"));
}

#[test]
fn a_scan_and_its_csv_export_the_same_rates_and_scale_multiplies_them() {
    let scanned = scan(&healthy(), "--tx-cap 500").ok();
    let rates = |arguments| -> Vec<f64> {
        let yaml = run_in(scanned.dir.path(), &format!("export --mapping simple {arguments}")).ok().stdout;
        let exact = yaml.split("reprise:").skip(1).filter_map(|rest| rest.split_once("throughput: "));
        exact.map(|(_, rest)| rest.lines().next().unwrap().parse().unwrap()).collect()
    };
    let from_summary = rates("summary.json");
    assert_eq!(from_summary.len(), 4);
    assert_eq!(rates("per_block.csv"), from_summary);
    assert!(
        rates("summary.json --scale 10")
            .iter()
            .zip(from_summary)
            .all(|(ten, one)| (ten / one - 10.0).abs() < 1e-9)
    );
}

#[test]
fn files_that_are_no_profile_and_bad_settings_are_refused() {
    let scanned = scan(&healthy(), "").ok();
    let folder = scanned.dir.path();
    fs::write(folder.join("empty.csv"), "block_number,timestamp,tx_count\n1,12,0\n").unwrap();
    fs::write(folder.join("cut.json"), &scanned.text("summary.json")[..500]).unwrap();
    let cases = [
        ("tokens.json", 1, "not a summary.json"),
        ("cut.json", 1, "cut.json: not a summary.json"),
        ("empty.csv", 1, "no transactions to play"),
        ("summary.json --scale -1", 2, "0.001 to 100000"),
        ("summary.json --mapping exact", 2, "faithful or simple"),
    ];
    for (arguments, code, words) in cases {
        assert_eq!(run_in(folder, &format!("export {arguments}")).fails(code, words).stdout, "");
    }
}

#[test]
fn compare_shows_what_differs_and_what_one_side_did_not_measure() {
    let scanned = scan(&healthy(), "").ok();
    let folder = scanned.dir.path();
    let same = run_in(folder, "compare summary.json per_block.csv").ok().stdout;
    assert!(same.contains("measures are within tolerance; 5 more could not be compared"), "{same}");

    fs::write(
        folder.join("a.csv"),
        "block_number,timestamp,tx_count,eth_transfer,erc20_transfer\n1,12,100,50,50\n",
    )
    .unwrap();
    fs::write(
        folder.join("b.csv"),
        "block_number,timestamp,tx_count,eth_transfer,erc20_transfer\n1,12,125,100,25\n",
    )
    .unwrap();
    let json: Value =
        serde_json::from_str(&run_in(folder, "compare a.csv b.csv --json").ok().stdout).unwrap();
    let error = |name: &str| (json[name]["error"].as_f64().unwrap() * 1e3).round();
    assert_eq!(error("tx_per_slot"), 250.0);
    assert_eq!(error("type_mix"), 300.0);
    assert_eq!(json["type_mix"]["within"], Value::Bool(false));
}
