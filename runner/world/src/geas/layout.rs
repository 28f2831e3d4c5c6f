//! Finds the width of each push, and writes the code.

use num_bigint::BigInt;

use super::{
    At, Error, MAX_BYTES,
    evaluate::Evaluator,
    expand::{Item, Program},
};
use crate::opcodes::PUSH0;

const WORD: usize = 32;
/// Pushes only widen, so that a program settles in a few passes.
const MAX_PASSES: usize = 32;

/// A label's offset depends on the pushes before it, which may hold labels. So it lays out again until no
/// offset changes. An error counts only then, since it may be due to offsets that are not final.
pub(super) fn lay_out(program: &Program) -> Result<Vec<u8>, Error> {
    let mut evaluator = Evaluator::new(program);
    let mut widths = vec![usize::from(!program.target.has_push0()); program.items.len()];
    for pass in 1.. {
        let mut code = Vec::new();
        let mut offsets = vec![0];
        let mut failure = None;
        for (index, ((at, item), width)) in program.items.iter().zip(&mut widths).enumerate() {
            match encode(&mut evaluator, *at, item, width, code.len()) {
                Ok(bytes) => code.extend(bytes),
                Err(error) if evaluator.is_spent() => return Err(failure.unwrap_or(error)),
                Err(error) => {
                    evaluator.charge_error();
                    failure.get_or_insert(error);
                    code.resize(
                        code.len() + usize::from(!matches!(item, Item::Offset(_) | Item::Bytes(_))),
                        0,
                    );
                }
            }
            offsets.push(code.len());
            if code.len() > MAX_BYTES {
                return Err(at.error(format!("the code is longer than {} MiB", MAX_BYTES >> 20)));
            } else if pass == MAX_PASSES && code.len() != evaluator.offsets[index + 1] {
                return Err(
                    at.error("the size of this keeps changing with the labels: give it a fixed width")
                );
            }
        }
        if offsets == evaluator.offsets {
            return failure.map_or(Ok(code), Err);
        }
        evaluator.offsets = offsets;
    }
    unreachable!("the last pass returns")
}

/// `width` is the least that a push without a fixed one has needed so far.
fn encode(
    evaluator: &mut Evaluator,
    at: At,
    item: &Item,
    width: &mut usize,
    offset: usize,
) -> Result<Vec<u8>, Error> {
    let (fixed, value, at) = match item {
        Item::Opcode(opcode) => return Ok(vec![*opcode]),
        Item::Offset(expected) if expected.number == BigInt::from(offset) => return Ok(Vec::new()),
        Item::Offset(_) => return Err(at.error(format!("the offset here is {offset:#x}"))),
        Item::Bytes(bound) => {
            let value = evaluator.value(*bound)?;
            let of_label =
                evaluator.has_met_label.then(|| Err("#bytes cannot depend on a label: push it".into()));
            return of_label.unwrap_or_else(|| value.bytes()).map_err(|cause| bound.0.at.error(cause));
        }
        Item::Push(fixed, bound) => (*fixed, evaluator.value(*bound)?, bound.0.at),
        Item::PushDestination(bound) => (None, evaluator.destination(*bound)?, bound.0.at),
    };
    *width = (*width).max(evaluator.has_met_label.into());
    let size = fixed.unwrap_or((value.number.bits().div_ceil(8) as usize).clamp(*width, WORD));
    let bytes = value.padded(size).map_err(|cause| at.error(cause))?;
    *width = size;
    Ok([vec![PUSH0 + size as u8], bytes].concat())
}
