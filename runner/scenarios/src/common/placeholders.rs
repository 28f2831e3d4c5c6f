//! Placeholders: names in braces, such as `{txid}`, that are replaced anew for each transaction.

use std::collections::HashMap;

use alloy_primitives::{Address, Bytes};
use reprise_engine::config::parse_hex;
use reprise_shared::text::excerpt;

use super::{random_address, random_word};

/// The values of the placeholders. A placeholder whose value is `None` is left in the text as it is.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Placeholders<'a> {
    /// The value of `{txid}`.
    pub(crate) index: u64,
    /// The value of `{factory_address}`.
    pub(crate) factory: Option<Address>,
    /// The value of `{stepid}`.
    pub(crate) step: Option<usize>,
    /// The values of `{contract:NAME}`.
    pub(crate) contracts: Option<&'a HashMap<String, Address>>,
}

impl Placeholders<'_> {
    /// Replaces each placeholder. Random ones are drawn separately, and other text in braces is left alone.
    pub(crate) fn fill_in(&self, template: &str) -> Result<String, String> {
        self.replace(template, "0x")
    }

    /// Replaces each placeholder and decodes the result as hex. Addresses are inserted without `0x`. An error is a
    /// sentence that starts with "it", so the caller must say which field it is about.
    pub(crate) fn fill_in_hex(&self, template: &str) -> Result<Bytes, String> {
        parse_hex(&self.replace(template, "")?).map(Bytes::from).map_err(|cause| format!("it {cause}"))
    }

    fn replace(&self, template: &str, prefix: &str) -> Result<String, String> {
        let mut pieces = template.split('{');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (name, rest) = piece.split_once('}').unwrap_or_default();
            match self.value(name, prefix)? {
                Some(value) => text.extend([&value, rest]),
                None => text.extend(["{", piece]),
            }
        }
        Ok(text)
    }

    fn value(&self, name: &str, prefix: &str) -> Result<Option<String>, String> {
        let written = |address: Address| format!("{prefix}{address:x}");
        let fault = |cause: &str| format!("`{{{}}}` {cause}", excerpt(name, 60));
        if let Some(bound) = name.strip_prefix("random:") {
            return match bound.parse::<u64>() {
                Ok(bound @ 1..) => Ok(Some(fastrand::u64(..bound).to_string())),
                _ => Err(fault("needs a bound from 1 to below 2^64")),
            };
        }
        if let Some(path) = name.strip_prefix("contract:")
            && let Some(contracts) = self.contracts
        {
            let (task, nonce) = match path.split_once(':') {
                Some((task, nonce)) => (task, Some(nonce)),
                None => (path, None),
            };
            let contract = contracts.get(task).ok_or_else(|| fault("names no earlier deploy task"))?;
            let nonce =
                nonce.map(str::parse).transpose().map_err(|_| fault("needs a nonce after the name"))?;
            return Ok(Some(written(nonce.map_or(*contract, |nonce| contract.create(nonce)))));
        }
        Ok(match name {
            "txid" => Some(self.index.to_string()),
            "stepid" => self.step.map(|step| step.to_string()),
            "random" => Some(random_word().to_string()),
            "randomaddr" => Some(written(random_address())),
            "factory_address" => self.factory.map(written),
            _ => None,
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn contracts_are_named_with_0x_in_text_and_without_in_hex() {
        let parent = Address::repeat_byte(1);
        let contracts = [("a".to_owned(), Address::repeat_byte(1))].into();
        let values = Placeholders { index: 7, step: Some(2), contracts: Some(&contracts), factory: None };
        assert_eq!(
            values.fill_in("{txid}/{stepid}/{random:1}/{contract:a}").unwrap(),
            format!("7/2/0/{parent:#x}")
        );
        assert_eq!(values.fill_in_hex("0x73{contract:a:1}").unwrap()[1..], parent.create(1)[..]);
        for template in ["{contract:b}", "{contract:a:x}", "{random:0}", "{random:x}"] {
            assert!(values.fill_in(template).unwrap_err().contains(template));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn text_without_placeholders_is_unchanged(text in r"(\{|\}|stepid|contract:a|é|,)*") {
            prop_assert_eq!(Placeholders::default().fill_in(&text), Ok(text));
        }
    }
}
