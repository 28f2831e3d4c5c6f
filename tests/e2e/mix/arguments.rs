//! Faults in `--mix`, ranges in `-s`, and a scenario file in place of a profile.

use super::*;

const COMMANDS: [&str; 3] = ["export", "replay", "capacity"];

#[test]
fn a_mix_that_cannot_be_read_is_bad_usage_and_the_error_names_the_way_out() {
    let folder = Folder::new();
    let cases = [
        ("swaps=2", ["no key `swaps`", "nft_sale, lending, swap"]),
        ("swap=2,swap=3", ["`swap` twice", "one factor"]),
        ("swap", ["KEY=FACTOR", "swap=2,transfer=0.5"]),
        ("swap=-1", ["not `-1`", "from 0.001 to 1000"]),
        ("blobs=NaN", ["not `NaN`", "blobs=0 for none"]),
        ("swap=1e9", ["not `1e9`", "from 0.001 to 1000"]),
    ];
    for command in COMMANDS {
        for (mix, phrases) in cases {
            folder.fails(&format!("{command} summary.json --mix {mix}"), 2, &phrases);
        }
    }
}

#[test]
fn a_mix_that_does_not_fit_the_profile_is_refused_before_anything_starts() {
    let folder = Folder::scanned();
    for command in COMMANDS {
        let absent = ["no `lending` traffic", "bridge, swap, transfer, other, blobs, authorizations"];
        folder.fails(&format!("{command} . --mix lending=2"), 1, &absent);
        let nothing = "swap=0,transfer=0,other=0,blobs=0";
        folder.fails(&format!("{command} . --mix {nothing}"), 1, &["leaves no transactions", "above 0"]);
        folder.fails(&format!("{command} per_block.csv --mix blobs=0"), 1, &["from a CSV", "summary.json"]);
    }
    assert!(!folder.path("replay").exists());
}

#[test]
fn a_scenario_file_is_named_for_what_it_is() {
    let folder = Folder::scanned();
    let yaml = folder.succeeds("export .");
    for name in ["load.yaml", "load"] {
        fs::write(folder.path(name), &yaml).unwrap();
        let advice = ["is a scenario file", &format!("`reprise run {name} -h URL -p KEY`")];
        folder.fails(&format!("replay {name}"), 2, &advice);
        folder.fails(&format!("export {name}"), 2, &advice);
        folder.fails(
            &format!("capacity {name} --mix swap=2"),
            2,
            &["a scenario file has none", "summary.json"],
        );
    }
    folder.fails("replay http://127.0.0.1:1/load.yaml", 2, &["is a scenario file", "`reprise run FILE_URL"]);
    folder.fails("replay missing.yaml", 1, &["cannot be read"]);
    folder.fails("replay tokens.json", 1, &["not a summary.json"]);
}

#[test]
fn a_range_picks_the_entries_from_its_first_position_to_its_last() {
    let folder = Folder::scanned();
    let entry =
        |index| format!("- {{ scenario: eoatx, name: entry-{index}, config: {{ throughput: 1 }} }}\n");
    fs::write(folder.path("load.yaml"), (0..6).map(entry).collect::<String>()).unwrap();
    let plan = folder.succeeds("run load.yaml --dry-run -s 0,2-4");
    let picked: Vec<_> = (0..6).filter(|index| plan.contains(&format!("entry-{index}"))).collect();
    assert_eq!(picked, [0, 2, 3, 4]);

    for command in ["run", "capacity"] {
        folder.fails(
            &format!("{command} load.yaml --dry-run -s 4-99999999999"),
            1,
            &["there is no spammer 6"],
        );
    }
    for command in ["run", "replay", "capacity"] {
        folder.fails(&format!("{command} load.yaml -s 4-2"), 2, &["Write it as 2-4"]);
    }
}
