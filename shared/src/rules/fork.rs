//! Ethereum's forks, and the names that other tools give them.

pub use alloy_hardforks::EthereumHardfork as Fork;

/// The forks that running code can tell apart, oldest first. Berlin also stands for all before it.
pub const EVM_FORKS: [Fork; 7] =
    [Fork::Berlin, Fork::London, Fork::Shanghai, Fork::Cancun, Fork::Prague, Fork::Osaka, Fork::Amsterdam];

/// Names in test fixtures and assemblers that differ from alloy's.
const OTHER_NAMES: [(&str, Fork); 5] = [
    ("TangerineWhistle", Fork::Tangerine),
    ("EIP150", Fork::Tangerine),
    ("EIP158", Fork::SpuriousDragon),
    ("ConstantinopleFix", Fork::Petersburg),
    ("Merge", Fork::Paris),
];

/// The fork that is called `name`, in upper or lower case.
pub fn fork_named(name: &str) -> Option<Fork> {
    let other = OTHER_NAMES.iter().find(|(other, _)| other.eq_ignore_ascii_case(name));
    other.map(|(_, fork)| *fork).or_else(|| name.parse().ok())
}

/// The one of [`EVM_FORKS`] that a chain at `fork` is found to have. `None` if `fork` is later than all of them.
pub fn evm_fork(fork: Fork) -> Option<Fork> {
    let [oldest, .., latest] = EVM_FORKS;
    let reached = EVM_FORKS.into_iter().rfind(|known| *known <= fork);
    (fork <= latest).then_some(reached.unwrap_or(oldest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_leads_to_the_fork_that_a_probe_would_find() {
        for (names, expected) in [
            (
                "Frontier EIP150 TangerineWhistle eip158 ConstantinopleFix MuirGlacier Berlin",
                Some(Fork::Berlin),
            ),
            ("London GrayGlacier Merge paris", Some(Fork::London)),
            ("Osaka BPO1 BPO2", Some(Fork::Osaka)),
            ("Amsterdam", Some(Fork::Amsterdam)),
            ("Bogota Atlantis", None),
        ] {
            for name in names.split(' ') {
                assert_eq!(fork_named(name).and_then(evm_fork), expected, "{name}");
            }
        }
    }
}
