//! Converts the generator's transactions to the engine's.

use reprise_engine::{Context, Envelope, Key, Tx};
use reprise_world::Transaction;

/// Converts `transaction`, and signs its authorizations.
pub(super) fn engine_tx(context: &Context, transaction: Transaction) -> Tx {
    let envelope = match transaction.envelope {
        reprise_world::Envelope::Legacy => Envelope::Legacy,
        reprise_world::Envelope::AccessList => Envelope::AccessList,
        reprise_world::Envelope::DynamicFee => Envelope::DynamicFee,
        reprise_world::Envelope::SetCode(list) => {
            let sign = |authorization: reprise_world::Authorization| {
                let key = Key::from_digest(&[authorization.authority.as_slice()]);
                key.authorize(context.chain_id(), authorization.delegate, authorization.nonce)
            };
            Envelope::SetCode(list.into_iter().map(sign).collect())
        }
    };
    let tx = match transaction.to {
        Some(to) => Tx::call(to, transaction.data, transaction.gas),
        None => Tx::create(transaction.data, transaction.gas),
    };
    tx.with_value(transaction.value).with_envelope(envelope)
}
