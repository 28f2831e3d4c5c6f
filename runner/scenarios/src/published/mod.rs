//! The compiled contracts of published protocols. They come from pinned npm packages, which are data: a tarball is
//! checked by its hash and read, and nothing in it is run but on the chain.

mod store;

use std::{collections::HashMap, io::Read, path::Path};

use alloy_primitives::{Address, hex};
use flate2::read::GzDecoder;
use reprise_engine::Error;
use serde::Deserialize;

/// One version of an npm package.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Package {
    name: &'static str,
    version: &'static str,
    licence: &'static str,
    /// The SHA-512 of its tarball in base64, as in npm's `integrity`.
    hash: &'static str,
}

pub(crate) const UNISWAP_V2_CORE: Package = Package {
    name: "@uniswap/v2-core",
    version: "1.0.1",
    licence: "GPL-3.0-or-later",
    hash: "MtybtkUPSyysqLY2U210NBDeCHX+ltHt3oADGdjqoThZaFRDKwM6k1Nb3F0A3hk5hwuQvytFWhrWHOEq6nVJ8Q==",
};
pub(crate) const UNISWAP_V2_PERIPHERY: Package = Package {
    name: "@uniswap/v2-periphery",
    version: "1.1.0-beta.0",
    licence: "GPL-3.0-or-later",
    hash: "6dkwAMKza8nzqYiXEr2D86dgW3TTavUvCR0w2Tu33bAbM8Ah43LKAzH7oKKPRT5VJQaMi1jtkGs1E8JPor1n5g==",
};
pub(crate) const UNISWAP_V3_CORE: Package = Package {
    name: "@uniswap/v3-core",
    version: "1.0.1",
    licence: "BUSL-1.1, which names GPL-2.0-or-later from 2023-04-01",
    hash: "7pVk4hEm00j9tc71Y9+ssYpO6ytkeI0y7WE9P6UcmNzhxPePwyAxImuhVsTqWK9YFvzgtvzJHi64pBl4jUzKMQ==",
};
pub(crate) const UNISWAP_V3_PERIPHERY: Package = Package {
    name: "@uniswap/v3-periphery",
    version: "1.4.4",
    licence: "GPL-2.0-or-later",
    hash: "S4+m+wh8HbWSO3DKk4LwUCPZJTpCugIsHrWR86m/OrUyvSqGDTXKFfc2sMuGXCZrD1ZqO3rhQsKgdWg3Hbb2Kw==",
};
pub(crate) const AAVE: Package = Package {
    name: "@aave/core-v3",
    version: "1.19.3",
    licence: "BUSL-1.1, which names MIT from 2023-01-27; some sources are marked AGPL-3.0",
    hash: "Xr7+VcoU5b4mPwM4IUCnskw3lciwrnL4Xloyad8GOddYeixnri2lZYobNmErm1LwE50vqjI0O+9QGNKY2TDkeQ==",
};
pub(crate) const SEAPORT: Package = Package {
    name: "@opensea/seaport-js",
    version: "4.1.3",
    licence: "MIT",
    hash: "L2ujJgSRGn0blaBQ8iBk75aAGn3aBmX9Fz2yArxQKVJh1Pvt+apJJmn7yxDvXUM5bTuX5mxa+5CQcteyjUXQeg==",
};
pub(crate) const SAFE: Package = Package {
    name: "@safe-global/safe-contracts",
    version: "1.4.1",
    licence: "LGPL-3.0",
    hash: "fP1jewywSwsIniM04NsqPyVRFKPMAuirC3ftA/TA4X3Zc5EnwQp/UCJUU2PL/37/z/jMo8UUaJ+pnFNWmMU7dQ==",
};
pub(crate) const ERC4337: Package = Package {
    name: "@account-abstraction/contracts",
    version: "0.7.0",
    licence: "MIT by its manifest; its sources say GPL-3.0, whose text is that of @uniswap/v2-core",
    hash: "Bt/66ilu3u8I9+vFZ9fTd+cWs55fdb9J5YKfrhsrFafH1drkzwuCSL/xEot1GGyXXNJLQuXbMRztQPyelNbY1A==",
};
const ALL: [Package; 8] = [
    UNISWAP_V2_CORE,
    UNISWAP_V2_PERIPHERY,
    UNISWAP_V3_CORE,
    UNISWAP_V3_PERIPHERY,
    AAVE,
    SEAPORT,
    SAFE,
    ERC4337,
];

impl Package {
    fn id(self) -> String {
        format!("{}@{}", self.name, self.version)
    }

    /// As npm names its tarball, without `.tgz`.
    fn stem(self) -> String {
        format!("{}-{}", self.name.trim_start_matches('@').replace('/', "-"), self.version)
    }

    /// The files whose path `name_of` gives a name to.
    async fn files(
        self,
        name_of: impl Fn(&Path) -> Option<String> + Send + 'static,
    ) -> Result<(Vec<u8>, Vec<(String, Vec<u8>)>), String> {
        let tarball = store::tarball(self).await?;
        let unpack = move || -> std::io::Result<_> {
            let mut files = Vec::new();
            for entry in tar::Archive::new(GzDecoder::new(&tarball[..])).entries()? {
                let mut entry = entry?;
                let mut content = Vec::new();
                if let Some(name) = name_of(&entry.path()?) {
                    entry.read_to_end(&mut content)?;
                    files.push((name, content));
                }
            }
            Ok((tarball, files))
        };
        let files = tokio::task::spawn_blocking(unpack).await.map_err(std::io::Error::other).flatten();
        files.map_err(|error| format!("{} cannot be unpacked: {error}", self.id()))
    }
}

/// Puts every package, its licence and a notice into `folder`, and gives the names of the packages. Without a folder
/// they only go into the cache.
///
/// # Errors
/// A sentence with the way out, if one cannot be had or written.
pub async fn gather_contracts(folder: Option<&Path>) -> Result<Vec<String>, String> {
    let mut notice =
        "These npm packages are not part of Reprise, which loads their compiled contracts as data.\n\
                      Each is unchanged, and under its own licence.\n\n"
            .to_owned();
    for package in ALL {
        let is_licence = |path: &Path| path.with_extension("") == Path::new("package/LICENSE");
        let (tarball, licences) = package.files(move |path| is_licence(path).then(String::new)).await?;
        notice += &format!("{}: {}\n", package.id(), package.licence);
        let Some(folder) = folder else { continue };
        store::write(folder, &format!("{}.tgz", package.stem()), &tarball)?;
        for (_, text) in licences {
            store::write(folder, &format!("{}.LICENSE", package.stem()), &text)?;
        }
    }
    folder.map(|folder| store::write(folder, "NOTICE", notice.as_bytes())).transpose()?;
    Ok(ALL.map(Package::id).into())
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Artifact {
    bytecode: String,
    /// By source file, then by library.
    #[serde(default)]
    link_references: HashMap<String, HashMap<String, Vec<Link>>>,
}

/// Where a library's address goes, in bytes.
#[derive(Debug, Deserialize)]
struct Link {
    start: usize,
}

/// Compiled contracts, by the names of their files.
#[derive(Debug, Default)]
pub(crate) struct Artifacts(HashMap<String, Artifact>);

impl Artifacts {
    /// Adds the contracts `names` from below `folder` of `package`.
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
        for (name, json) in package.files(name_of).await.map_err(Error::Scenario)?.1 {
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
            let found = libraries.iter().find(|(own, _)| own == library);
            let address = hex::encode(found.ok_or_else(|| broken(&format!("lacks {library}")))?.1);
            links.iter().for_each(|link| digits.replace_range(link.start * 2..link.start * 2 + 40, &address));
        }
        hex::decode(digits).map_err(|_| broken("is not hex"))
    }
}
