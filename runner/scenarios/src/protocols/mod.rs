//! Scenarios that use a protocol as its users do. `kit` has what they share.

mod aave;
mod curve;
mod ens;
mod erc4337;
mod kit;
mod safe;
mod seaport;
mod uniswap;
mod xen;

use reprise_engine::Descriptor;

pub(crate) fn descriptors() -> [Descriptor; 8] {
    [
        uniswap::descriptor(),
        curve::descriptor(),
        aave::descriptor(),
        seaport::descriptor(),
        safe::descriptor(),
        erc4337::descriptor(),
        ens::descriptor(),
        xen::descriptor(),
    ]
}
