use proptest::prelude::*;

use super::*;
use crate::profile::{Profile, TxType};

const CLEAN: &str = "\
block_number,timestamp,tx_count,eth_transfer,erc20_transfer,block_gas_used
21000000,1729345547,1200,1000,200,28905585
21000001,1729345559,30,10,20,1269923
21000002,1729345571,6,1,5,30000000
";

fn profile(text: impl AsRef<[u8]>) -> Profile {
    read(text.as_ref(), None).unwrap().0
}

fn message(text: &str) -> String {
    read(text.as_bytes(), None).unwrap_err().to_string()
}

#[test]
fn a_clean_file_gives_its_counts_and_rates() {
    let profile = profile(CLEAN);
    assert_eq!(
        (profile.block_count, profile.total_tx, profile.count(TxType::EthTransfer)),
        (3, 1_236, 1_011)
    );
    assert_eq!((profile.slot_seconds(), profile.tx_per_second()), (12.0, Some(1_236.0 / 3.0 / 12.0)));
    assert_eq!(profile.tx_types[&TxType::EthTransfer].gas_used, None);
    assert!(profile.offline && profile.warnings.is_empty());
}

#[test]
fn files_as_people_save_them_give_the_same_profile() {
    let german = "Übersicht;;\r\n\r\n Block Number ;TIMESTAMP;Tx-Count;ERC20 Transfer;eth_transfer;block gas used;Notiz\r\n\
        21.000.002;19.10.2024 13:46:11;6;5;1;30.000.000;\"zwei\nZeilen\"\r\n;;;;;;\r\n\
        21.000.000;19.10.2024 13:45:47;1.200;200;1.000;28.905.585;grün\r\n\
        21.000.001;19.10.2024 13:45:59;30;20;10;1.269.923;\r\n\
        21.000.001;19.10.2024 13:45:59;30;20;10;1.269.923;\r\nSumme;;1.236;;;;\r\n";
    let utf16 = |unit: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    let files = [
        format!("\u{feff}{CLEAN}").into_bytes(),
        utf16(u16::to_le_bytes, &format!("\u{feff}{}", CLEAN.replace(',', "\t"))),
        utf16(u16::to_be_bytes, CLEAN),
        encoding_rs::WINDOWS_1252.encode(german).0.into_owned(),
        format!("sep=;\r{}", CLEAN.replace(',', ";").replace('\n', "\r")).into_bytes(),
        format!("{CLEAN}{CLEAN}").into_bytes(),
        CLEAN.replace("21000001,1729345559,30", "0x1406f41,1729345559000,30.0").into_bytes(),
        CLEAN.replace("1200,1000", "\"1,200\",\"1,000\"").into_bytes(),
    ];
    for file in files {
        let mut expected = profile(CLEAN);
        expected.warnings.extend(
            file.ends_with(b";;;;\r\n").then(|| "These columns of the CSV are not used: Notiz.".into()),
        );
        assert_eq!(profile(&file), expected, "{}", String::from_utf8_lossy(&file));
    }
}

#[test]
fn the_headers_of_other_tools_are_read_and_what_is_left_is_named() {
    let date = |second| format!("2025-06-15 15:06:{second:02}.000 UTC");
    // ethereum-etl, BigQuery's two datasets, a Dune query, and Etherscan's two exports. `@` is the time in words.
    let files = [
        ("number,hash,gas_limit,gas_used,timestamp,transaction_count", "#,0x1,30,7,$,5", "hash"),
        ("timestamp,number,size,gas_limit,gas_used,transaction_count", "@,#,9,30,7,5", "size"),
        (
            "block_number,block_timestamp,transaction_count,gas_used,gas_limit,miner",
            "#,@,5,7,30,0x1",
            "miner",
        ),
        ("time,number,gas_limit,gas_used,date,txs", "@,#,30,7,2025-06-15,5", "date"),
        ("Blockno,DateTime (UTC),UnixTimestamp,Txn,GasUsed,GasLimit", "#,@,$,5,7,30", "DateTime (UTC)"),
        (
            "Block,DateTime (UTC),Txn,Gas Used(%),Gas Used,Gas Limit,Base Fee",
            "#,@,5,23%,7,30,1 Gwei",
            "Gas Used(%), Base Fee",
        ),
    ];
    for (header, row, unused) in files {
        let row = |n: u64| {
            row.replace('#', &n.to_string()).replace('@', &date(n * 24)).replace('$', &(n * 24).to_string())
        };
        let profile = profile(format!("{header}\n{}\n{}\n", row(1), row(2)));
        let figures = (
            profile.total_tx,
            profile.slot_seconds(),
            profile.avg_block_gas_used,
            profile.avg_block_gas_limit,
        );
        assert_eq!(figures, (10, 24.0, Some(7.0), Some(30.0)), "{header}");
        assert_eq!(profile.warnings[1], format!("These columns of the CSV are not used: {unused}."));
    }
}

#[test]
fn a_column_that_only_looks_like_ours_is_named_and_ignored() {
    let profile = profile("block_number,timestamp,tx_count,gas_used,number\n1,12,5,7 (23%),x\n");
    assert_eq!((profile.total_tx, profile.avg_block_gas_used), (5, None));
    assert!(profile.warnings[1].ends_with("not used: gas_used, number."));
}

#[test]
fn a_row_without_end_is_refused() {
    let message = message(&format!("block_number,timestamp,tx_count\n1,2,3\n2,3,\"{}", "x".repeat(17 << 20)));
    assert!(message.starts_with("line 3, column 1 (block_number): the row is longer"), "{message}");
}

#[test]
fn the_original_profilers_eighth_type_counts_as_a_transfer() {
    let profile = profile("other_eoa_call,eth_transfer,tx_count,timestamp,block_number\n2,3,5,10,1\n");
    assert_eq!((profile.count(TxType::EthTransfer), profile.unclassified_tx), (5, 0));
}

#[test]
fn with_no_type_columns_the_mix_is_said_to_be_unknown() {
    let profile = profile("block_number,timestamp,tx_count\n1,12,5\n2,36,7\n");
    assert_eq!((profile.unclassified_tx, profile.tx_types.len(), profile.avg_block_gas_used), (12, 0, None));
    assert!(profile.warnings[0].contains("the mix is unknown"));
}

#[test]
fn faults_are_named_by_line_and_column() {
    let cases = [
        ("1,10,5,1\r\n\r\n2,22,x,1", "line 4, column 3 (tx_count): \"x\" is not a whole number"),
        ("1,10,5,1\n2,22,2.5,1", "line 3, column 3 (tx_count): \"2.5\" is not a whole number"),
        ("1,10,5,6", "line 2, column 3 (tx_count): the type columns add up to 6"),
        (
            "1,10,5,1\n2,22,5,1\n1,10,5,2",
            "line 4, column 4 (eth_transfer): block 1 has another value on line 2",
        ),
        ("1,22,5,1\n2,10,5,1", "line 3, column 2 (timestamp): the time is before"),
        (
            "1,01/02/2024 10:00:00,5,1",
            "line 2, column 2 (timestamp): \"01/02/2024 10:00:00\" may have the day",
        ),
        (
            "1,2024-10-19 13:45,5,1\n2,2024-10-19 13:46,5,1",
            "line 2, column 2 (timestamp): \"2024-10-19 13:45\" has no",
        ),
        ("1,1.72935E+12,5,1", "line 2, column 2 (timestamp): \"1.72935E+12\" has lost digits"),
        ("1,10,12.000,1", "line 2, column 3 (tx_count): \"12.000\" may have thousands or decimals"),
        ("1,,5,1", "line 2, column 2 (timestamp): the cell is empty"),
        ("1,10,5", "line 2, column 4 (eth_transfer): the row ends before"),
        ("1,10,1,200,7", "line 2, column 5: the row has more cells"),
        ("1,10,\u{1b}[2J,1", "line 2, column 3 (tx_count): \"\u{fffd}[2J\""),
    ];
    for (rows, expected) in cases {
        let message = message(&format!("block_number,timestamp,tx_count,eth_transfer\n{rows}\n"));
        assert!(message.starts_with(expected), "{rows:?} gave {message}");
    }
    assert!(message("block_number,when,tx_count\n1,2,3").starts_with("no header with timestamp was"));
    assert!(
        message("tx_count,block_number,timestamp,Tx Count\n")
            .starts_with("line 1, column 4 (tx_count): column 1")
    );
    assert_eq!(
        [message(""), message("block_number,timestamp,tx_count\n")],
        [(); 2].map(|()| CsvError::NoRows.to_string())
    );
    assert_eq!(read(b"PK\x03\x04", None), Err(CsvError::Binary));
}

#[test]
fn the_date_order_comes_from_any_unambiguous_row_or_from_the_user() {
    let first_time = |rows: &str, order| {
        read(format!("block_number,timestamp,tx_count\n{rows}").as_bytes(), order).unwrap().1[0].timestamp
    };
    let january_2 = 1_704_153_600;
    let february_1 = 1_706_745_600;
    assert_eq!(first_time("1,01/02/2024 00:00:00,1\n2,13/02/2024 00:00:00,1", None), february_1);
    assert_eq!(first_time("1,01/02/2024 00:00:00,1\n2,01/13/2024 00:00:00,1", None), january_2);
    assert_eq!(first_time("1,01/02/2024 00:00:00,1", Some(DateOrder::MonthFirst)), january_2);
}

fn rows() -> impl Strategy<Value = Vec<BlockRow>> {
    let row =
        (1..50u64, 0..30u64, any::<[u8; 7]>(), any::<[Option<u64>; 3]>(), any::<Option<[u64; 7]>>(), 0..3u64);
    prop::collection::vec(row, 1..12).prop_map(|steps| {
        let mut number = 0;
        let mut timestamp = 0;
        let rows = steps.into_iter().map(
            |(blocks, seconds, types, [gas_used, gas_limit, base_fee], type_gas, cut)| {
                number += blocks;
                timestamp += seconds;
                let tx_count = types.iter().map(|count| u64::from(*count)).sum();
                let types = types.map(|count| Some(count.into()));
                BlockRow {
                    number,
                    timestamp,
                    tx_count,
                    types,
                    gas_used,
                    gas_limit,
                    base_fee,
                    type_gas,
                    uncounted_tx: cut,
                }
            },
        );
        rows.collect()
    })
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn our_own_rows_come_back_unchanged(rows in rows()) {
        prop_assert_eq!(read(write(&rows).as_bytes(), None).unwrap().1, rows);
    }

    #[test]
    fn any_cells_give_a_consistent_profile_or_a_clean_message(
        cells in prop::collection::vec("[0-9]{1,3}|[0-9]{1,20}|[0-9,.:/ eEx+\"\r\u{1b}éTpm-]{0,22}", 8),
    ) {
        let text = format!("block_number;timestamp;tx_count;eth_transfer\n{}\n{}", cells[..4].join(";"), cells[4..].join(";"));
        match read(text.as_bytes(), None) {
            Ok((profile, _)) => prop_assert_eq!(Profile::from_json(profile.to_json().as_bytes()), Ok(profile)),
            Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
        }
    }
}
