//! Scenarios that use a protocol the way its users do. What they share is in `support`.

mod aave;
mod curve;
mod ens;
mod erc4337;
mod safe;
mod seaport;
mod support;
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
