//! The names of well-known function selectors.

use alloy_primitives::{Selector, keccak256};

/// Functions that are often called on many chains. Selectors are computed from these, so they cannot be mistyped.
const SIGNATURES: [&str; 18] = [
    "transfer(address,uint256)",
    "approve(address,uint256)",
    "transferFrom(address,address,uint256)",
    "safeTransferFrom(address,address,uint256)",
    "safeTransferFrom(address,address,uint256,uint256,bytes)",
    "setApprovalForAll(address,bool)",
    "deposit()",
    "withdraw(uint256)",
    "mint(uint256)",
    "claim()",
    "multicall(bytes[])",
    "multicall(uint256,bytes[])",
    "execute(bytes,bytes[],uint256)",
    "swapExactETHForTokens(uint256,address[],address,uint256)",
    "swapExactTokensForTokens(uint256,uint256,address[],address,uint256)",
    "swapExactETHForTokensSupportingFeeOnTransferTokens(uint256,address[],address,uint256)",
    "swapExactTokensForETHSupportingFeeOnTransferTokens(uint256,uint256,address[],address,uint256)",
    "transferMint(address,uint256)",
];

/// The name of a well-known function with this selector.
pub fn selector_name(selector: Selector) -> Option<&'static str> {
    let signature =
        SIGNATURES.iter().find(|signature| keccak256(signature).starts_with(selector.as_slice()))?;
    signature.split('(').next()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_selectors_have_names() {
        assert_eq!(
            [0xa905_9cbb_u32, 1].map(|s| selector_name(s.to_be_bytes().into())),
            [Some("transfer"), None]
        );
    }
}
