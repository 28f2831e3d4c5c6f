use std::{fs, io::Write};

use flate2::{Compression, write::GzEncoder};
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};
use tar::{Builder, EntryType, Header};

use super::*;

/// A plugin, and then `entries`, whose paths are written as they are.
fn tar(entries: &[(&str, EntryType, usize)]) -> Vec<u8> {
    let mut builder = Builder::new(Vec::new());
    let valid = [("./plugin.js", &b""[..]), ("plugin.yaml", b"name: x")]
        .map(|(path, text)| (path, EntryType::Regular, text.to_vec()));
    for (path, kind, content) in
        valid.into_iter().chain(entries.iter().map(|&(path, kind, size)| (path, kind, vec![0; size])))
    {
        let mut header = Header::new_old();
        header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
        header.set_entry_type(kind);
        header.set_size(content.len() as u64);
        header.set_cksum();
        builder.append(&header, content.as_slice()).unwrap();
    }
    builder.into_inner().unwrap()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn refusal(bytes: &[u8]) -> String {
    Package::from_archive(bytes).unwrap_err().to_string()
}

#[test]
fn gzip_is_detected() {
    let plain = tar(&[("abi/", EntryType::Directory, 0), ("abi/a.json", EntryType::Regular, 3)]);
    for bytes in [gzip(&plain), plain] {
        let package = Package::from_archive(&bytes).unwrap();
        assert_eq!(
            package.files().map(|(path, _)| path).collect::<Vec<_>>(),
            ["abi/a.json", "plugin.js", "plugin.yaml"]
        );
    }
}

#[test]
fn paths_that_lead_out_and_links_are_refused() {
    for (path, kind, words) in [
        ("../x", EntryType::Regular, "has `..`"),
        ("a/../../x", EntryType::Directory, "has `..`"),
        ("a\\..\\x", EntryType::Regular, "has `..`"),
        ("/tmp/x", EntryType::Regular, "absolute"),
        ("C:\\x", EntryType::Regular, "absolute"),
        ("x", EntryType::Symlink, "is a link"),
        ("x", EntryType::Link, "is a link"),
        ("x", EntryType::Fifo, "no ordinary file"),
    ] {
        assert!(refusal(&tar(&[(path, kind, 0)])).contains(words), "{path}");
    }
}

#[test]
fn an_archive_past_a_limit_or_cut_short_is_refused() {
    let names: Vec<_> = (0..MAX_FILES).map(|index| index.to_string()).collect();
    let many: Vec<_> = names.iter().map(|name| (name.as_str(), EntryType::Regular, 0)).collect();
    assert!(refusal(&tar(&many)).contains("1,000 files"));
    assert!(
        refusal(&tar(&[("a", EntryType::Regular, 17 << 20), ("b", EntryType::Regular, 17 << 20)]))
            .contains("32 MiB")
    );
    let whole = gzip(&tar(&[]));
    assert!(refusal(&whole[..whole.len() - 4]).contains("damaged"));
}

#[test]
fn a_folder_packs_without_its_secrets_and_keeps_its_manifest() {
    let folder = tempfile::tempdir().unwrap();
    let manifest =
        "permissions: [env:HOME]\ntest_data: [{scenario: a, config: {seed: 0x01}, fail_if: ['failed>1']}]";
    for (name, text) in [("plugin.js", ""), (".env", "KEY=1"), ("plugin.yaml", manifest)] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    #[cfg(unix)]
    std::os::unix::fs::symlink(folder.path().join(".env"), folder.path().join("link")).unwrap();
    let archive =
        Package::from_folder(folder.path()).unwrap().to_archive(&[("git_version", "v1: \"x\"")]).unwrap();
    let package = Package::from_archive(&archive).unwrap();
    let manifest = package.manifest();
    assert_eq!(package.files().count(), 2);
    assert_eq!(Some(manifest.name.as_ref()), folder.path().file_name());
    assert_eq!([manifest.text("git_version"), manifest.text("api_version")], ["v1: \"x\"", "1"]);
    assert_eq!(manifest.permissions[0].to_string(), "env:HOME");
    assert_eq!(manifest.test_data[0].entry.config.get("seed").unwrap().as_str(), Some("0x01"));
}

#[test]
fn no_path_reaches_beyond_the_package() {
    let package = Package::from_archive(&tar(&[("lib/a.js", EntryType::Regular, 0)])).unwrap();
    assert_eq!(package.find("lib", "./../lib/a.js").unwrap().0, "lib/a.js");
    for path in ["../plugin.js", "/plugin.js", "lib/../../plugin.js"] {
        assert!(package.find("", path).unwrap_err().contains("outside"), "{path}");
    }
}

proptest! {
    #![proptest_config(Config { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_archive_is_refused_or_read_as_it_was(at in any::<prop::sample::Index>(), flip in 1..=u8::MAX) {
        let mut bytes = gzip(&tar(&[("a", EntryType::Regular, 700)]));
        let whole = Package::from_archive(&bytes).unwrap();
        *at.get_mut(&mut bytes) ^= flip;
        prop_assert!(Package::from_archive(&bytes).ok().is_none_or(|package| package.files == whole.files));
    }
}
