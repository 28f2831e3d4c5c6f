//! The npm packages that hold the protocols' contracts, each pinned by version and hash.

/// One version of an npm package.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Package {
    name: &'static str,
    version: &'static str,
    pub(super) licence: &'static str,
    /// The SHA-512 of the tarball in base64, as in npm's `integrity` field.
    pub(super) hash: &'static str,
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
pub(super) const ALL: [Package; 8] = [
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
    pub(super) fn id(self) -> String {
        format!("{}@{}", self.name, self.version)
    }

    /// The file name that npm gives the tarball, without `.tgz`.
    pub(super) fn stem(self) -> String {
        format!("{}-{}", self.name.trim_start_matches('@').replace('/', "-"), self.version)
    }
}
