//! Loads the compiled contracts of published protocols from pinned npm packages.
//!
//! A package is treated as data. Its tarball is checked against a hash and read, and none of its scripts is run.

mod store;

mod packages;

use std::{collections::HashMap, io::Read, path::Path};

use alloy_primitives::{Address, hex};
use flate2::read::GzDecoder;
pub(crate) use packages::{
    AAVE, ERC4337, SAFE, SEAPORT, UNISWAP_V2_CORE, UNISWAP_V2_PERIPHERY, UNISWAP_V3_CORE,
    UNISWAP_V3_PERIPHERY,
};
use packages::{ALL, Package};
use reprise_engine::Error;
use serde::Deserialize;

/// A package's tarball, and the files that were taken from it.
struct Unpacked {
    tarball: Vec<u8>,
    /// The name and the content of each file.
    files: Vec<(String, Vec<u8>)>,
}

/// Fetches `package`, and extracts the files to whose path `name_of` gives a name.
async fn unpack(
    package: Package,
    name_of: impl Fn(&Path) -> Option<String> + Send + 'static,
) -> Result<Unpacked, String> {
    let tarball = store::tarball(package).await?;
    let extract = move || -> std::io::Result<_> {
        let mut files = Vec::new();
        for entry in tar::Archive::new(GzDecoder::new(&tarball[..])).entries()? {
            let mut entry = entry?;
            let mut content = Vec::new();
            if let Some(name) = name_of(&entry.path()?) {
                entry.read_to_end(&mut content)?;
                files.push((name, content));
            }
        }
        Ok(Unpacked { tarball, files })
    };
    let unpacked = tokio::task::spawn_blocking(extract).await.map_err(std::io::Error::other).flatten();
    unpacked.map_err(|error| format!("{} cannot be unpacked: {error}", package.id()))
}

/// Writes every contract package, its licence and a notice to `folder`, and returns the packages' names. Without a
/// folder, the packages are only fetched into the cache.
///
/// # Errors
/// If a package cannot be fetched or written. The message says what the user can do.
pub async fn gather_contracts(folder: Option<&Path>) -> Result<Vec<String>, String> {
    let mut notice =
        "These npm packages are not part of Reprise, which loads their compiled contracts as data.\n\
                      Each is unchanged, and under its own licence.\n\n"
            .to_owned();
    for package in ALL {
        let is_licence = |path: &Path| path.with_extension("") == Path::new("package/LICENSE");
        let Unpacked { tarball, files: licences } =
            unpack(package, move |path| is_licence(path).then(String::new)).await?;
        notice += &format!("{}: {}\n", package.id(), package.licence);
        let Some(folder) = folder else { continue };
        store::write(folder, &format!("{}.tgz", package.stem()), &tarball)?;
        for (_, text) in licences {
            store::write(folder, &format!("{}.LICENSE", package.stem()), &text)?;
        }
    }
    if let Some(folder) = folder {
        store::write(folder, "NOTICE", notice.as_bytes())?;
    }
    Ok(ALL.map(Package::id).into())
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Artifact {
    bytecode: String,
    /// The places where library addresses must be inserted, by source file and then by library.
    #[serde(default)]
    link_references: HashMap<String, HashMap<String, Vec<Link>>>,
}

/// The byte offset in the code at which a library's address is inserted.
#[derive(Debug, Deserialize)]
struct Link {
    start: usize,
}

/// Compiled contracts, by the names of their files.
#[derive(Debug, Default)]
pub(crate) struct Artifacts(HashMap<String, Artifact>);

impl Artifacts {
    /// Loads the contracts `names`, which are JSON files anywhere below `folder` in `package`.
    pub(crate) async fn load(
        &mut self,
        package: Package,
        folder: &'static str,
        names: &'static [&'static str],
    ) -> Result<(), Error> {
        let name_of = move |path: &Path| {
            let name = path.strip_prefix(Path::new("package").join(folder)).ok()?.file_name()?.to_str()?;
            name.strip_suffix(".json").filter(|name| names.contains(name)).map(str::to_owned)
        };
        for (name, json) in unpack(package, name_of).await.map_err(Error::Scenario)?.files {
            let unreadable =
                |error| Error::Scenario(format!("{name} of {} is unreadable: {error}", package.id()));
            let artifact = serde_json::from_slice(&json).map_err(unreadable)?;
            self.0.insert(name, artifact);
        }
        Ok(())
    }

    /// The init code of `name`, linked to `libraries`.
    pub(crate) fn code(&self, name: &str, libraries: &[(&str, Address)]) -> Result<Vec<u8>, Error> {
        let broken = |what: &str| Error::Scenario(format!("the published contract {name} {what}"));
        let artifact = self.0.get(name).ok_or_else(|| broken("is not in its package"))?;
        let mut digits = artifact.bytecode.trim_start_matches("0x").to_owned();
        for (library, links) in artifact.link_references.values().flatten() {
            let found = libraries.iter().find(|(known, _)| known == library);
            let (_, address) = found.ok_or_else(|| broken(&format!("lacks {library}")))?;
            let address = hex::encode(address);
            for link in links {
                let start = link.start * 2;
                digits.replace_range(start..start + address.len(), &address);
            }
        }
        hex::decode(digits).map_err(|_| broken("is not hex"))
    }
}
