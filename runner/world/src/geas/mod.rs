//! An assembler for the geas language, in which Spamoor's users write EVM programs.
//!
//! ```text
//! text ──lex──► tokens ──parse──► statements ──expand──► items ──lay out──► code
//!                                                          └── evaluate ──┘
//! ```

mod evaluate;
mod expand;
mod instructions;
mod layout;
mod lex;
mod parse;
#[cfg(test)]
mod tests;
mod value;

use std::fmt;

use alloy_json_abi::Function;
use alloy_primitives::Bytes;
use reprise_shared::{config::parse_hex, text::excerpt};

/// The size limit for the text of a program, and for its code. A chain accepts far smaller contracts.
const MAX_BYTES: usize = 1 << 20;
/// How deep expressions and macros may nest.
const MAX_DEPTH: usize = 48;

/// A part of a program. The parts share their labels and macros.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    /// The name of the option that the text came from, which error messages quote.
    pub key: &'static str,
    /// The assembly text, or bytecode in hex with the prefix `0x`.
    pub text: &'a str,
}

/// A location in a [`Source`]. Lines and columns are counted from 1.
#[derive(Clone, Copy, Debug)]
struct Location {
    key: &'static str,
    line: usize,
    column: usize,
}

impl Location {
    fn error(self, message: impl Into<String>) -> Error {
        Error { at: self, message: message.into() }
    }
}

/// Why a program cannot be assembled, and where.
#[derive(Clone, Debug)]
pub struct Error {
    at: Location,
    message: String,
}

impl Error {
    /// Returns the name of the option whose text has the error.
    pub fn key(&self) -> &'static str {
        self.at.key
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Location { key, line, column } = self.at;
        write!(f, "`{key}`, line {line}, column {column}: {}", self.message)
    }
}

impl std::error::Error for Error {}

/// Assembles the parts as one program. A part that consists of `0x` and hex digits is included as it is.
///
/// # Errors
/// Returns the first error in the text.
pub fn assemble(sources: &[Source]) -> Result<Vec<u8>, Error> {
    let mut statements = Vec::new();
    for Source { key, text } in sources {
        let at = Location { key, line: 1, column: 1 };
        if text.len() > MAX_BYTES {
            return Err(at.error(format!("the program is longer than {} MiB", MAX_BYTES >> 20)));
        }
        // With a colon, a leading `0x` starts a numeric label and not bytecode.
        if text.trim_start().starts_with("0x") && !text.contains(':') {
            let code = parse_hex(text).map_err(|cause| at.error(format!("the code {cause}")))?;
            statements.push(parse::Statement::raw(at, &code));
        } else {
            statements.extend(parse::parse(lex::lex(key, text)?)?);
        }
    }
    layout::lay_out(&expand::expand(&statements)?)
}

/// Returns the opcode of the instruction `name`, ignoring case.
pub fn opcode(name: &str) -> Option<u8> {
    instructions::INSTRUCTIONS.get(&name.to_lowercase()).map(|instruction| instruction.opcode)
}

/// Returns the init code that deploys `runtime`.
pub fn init_code(runtime: &[u8]) -> Bytes {
    let [_, high, middle, low] = (runtime.len() as u32).to_be_bytes();
    // PUSH3 length, DUP1, PUSH1 13, PUSH1 0, CODECOPY, PUSH1 0, RETURN
    [&[0x62, high, middle, low, 0x80, 0x60, 13, 0x60, 0, 0x39, 0x60, 0, 0xf3], runtime].concat().into()
}

/// Reads a function's signature, with or without spaces.
///
/// # Errors
/// Returns a message that quotes `signature` if it is malformed.
pub fn parse_signature(signature: &str) -> Result<Function, String> {
    let malformed = |_| format!("`{}` is not a signature such as f(address,uint256)", excerpt(signature, 60));
    Function::parse(signature.trim())
        .or_else(|_| Function::parse(&signature.replace(' ', "")))
        .map_err(malformed)
}
