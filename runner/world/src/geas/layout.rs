//! Finds the width of each push, and writes the code.

use num_bigint::BigInt;

use super::{
    Error, Location, MAX_BYTES,
    evaluate::Evaluator,
    expand::{CodeItem, ExpandedProgram},
};
use crate::opcodes::PUSH0;

const WORD: usize = 32;
/// Pushes never get narrower from one pass to the next, so a program normally settles in a few passes.
const MAX_PASSES: usize = 32;

/// Encodes `program`.
///
/// A label's offset depends on the widths of the pushes before it, and those may push labels themselves. So the
/// program is encoded repeatedly until no offset changes. Errors are reported only then, because an earlier one may
/// be caused by offsets that were not final.
pub(super) fn lay_out(program: &ExpandedProgram) -> Result<Vec<u8>, Error> {
    let mut evaluator = Evaluator::new(program);
    let narrowest_push = if program.target.has_push0() { 0 } else { 1 };
    let mut widths = vec![narrowest_push; program.items.len()];
    for pass in 1.. {
        let mut code = Vec::new();
        let mut offsets = vec![0];
        let mut failure = None;
        for (index, ((at, item), width)) in program.items.iter().zip(&mut widths).enumerate() {
            match encode(&mut evaluator, *at, item, width, code.len()) {
                Ok(bytes) => code.extend(bytes),
                Err(error) if evaluator.is_over_limit() => return Err(failure.unwrap_or(error)),
                Err(error) => {
                    evaluator.charge_error();
                    failure.get_or_insert(error);
                    // A push that failed is counted with its opcode alone.
                    if !matches!(item, CodeItem::Offset(_) | CodeItem::Bytes(_)) {
                        code.push(0);
                    }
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

/// Encodes one item at `offset`. For a push without a fixed width, `width` is the widest that it has been in any
/// pass.
fn encode(
    evaluator: &mut Evaluator,
    at: Location,
    item: &CodeItem,
    width: &mut usize,
    offset: usize,
) -> Result<Vec<u8>, Error> {
    let (fixed, value, at) = match item {
        CodeItem::Opcode(opcode) => return Ok(vec![*opcode]),
        CodeItem::Offset(expected) if expected.number == BigInt::from(offset) => return Ok(Vec::new()),
        CodeItem::Offset(_) => return Err(at.error(format!("the offset here is {offset:#x}"))),
        CodeItem::Bytes(scoped) => {
            let value = evaluator.value(*scoped)?;
            if evaluator.depends_on_label {
                return Err(scoped.expr.at.error("#bytes cannot depend on a label: push it"));
            }
            return value.bytes().map_err(|cause| scoped.expr.at.error(cause));
        }
        CodeItem::Push(fixed, scoped) => (*fixed, evaluator.value(*scoped)?, scoped.expr.at),
        CodeItem::PushDestination(scoped) => (None, evaluator.destination(*scoped)?, scoped.expr.at),
    };
    if evaluator.depends_on_label {
        // A label is never pushed with PUSH0.
        *width = (*width).max(1);
    }
    let needed = value.number.bits().div_ceil(8) as usize;
    let size = fixed.unwrap_or(needed.clamp(*width, WORD));
    let bytes = value.padded(size).map_err(|cause| at.error(cause))?;
    *width = size;
    Ok([vec![PUSH0 + size as u8], bytes].concat())
}
