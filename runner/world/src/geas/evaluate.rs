//! Works out expressions, given where each item lies.

use alloy_json_abi::Function;
use alloy_primitives::{Address, keccak256};
use num_bigint::BigInt;
use sha2::{Digest, Sha256};

use super::{
    At, Error, MAX_DEPTH,
    expand::{Bound, Label, Program, TOP, check_arity, unknown},
    parse::{Expr, Term},
    value::Value,
};

/// The work of one assembly, in terms and words. Macros that double at each level run out of it.
const MAX_STEPS: usize = 1_000_000;
const BUILTINS: [&str; 9] =
    ["abs", "len", "bytelen", "bitlen", "intbits", "selector", "keccak256", "sha256", "address"];

pub(super) struct Evaluator<'a> {
    program: &'a Program<'a>,
    /// Of each item, and of the end.
    pub(super) offsets: Vec<usize>,
    /// Whether the last [value](Self::value) depends on a label.
    pub(super) has_met_label: bool,
    steps: usize,
}

/// What an expression sees.
#[derive(Clone, Copy)]
struct Frame<'a> {
    scope: usize,
    /// The arguments of the expression macro that it is in.
    arguments: &'a [(&'a str, Value)],
    depth: usize,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(program: &'a Program<'a>) -> Self {
        Self { program, offsets: vec![0; program.items.len() + 1], has_met_label: false, steps: 0 }
    }

    pub(super) fn is_spent(&self) -> bool {
        self.steps > MAX_STEPS
    }

    /// Wording an error takes a search for similar names.
    pub(super) fn charge_error(&mut self) {
        self.steps += MAX_STEPS / 2_000;
    }

    pub(super) fn value(&mut self, Bound(expr, scope): Bound) -> Result<Value, Error> {
        self.has_met_label = false;
        self.within(expr, Frame { scope, arguments: &[], depth: 0 })
    }

    /// The value of a label that is jumped to.
    pub(super) fn destination(&mut self, bound: Bound) -> Result<Value, Error> {
        let Bound(Expr { at, term }, scope) = bound;
        match term {
            Term::Label { name, .. } if !self.label(*at, name, scope)?.is_destination => {
                Err(at.error("this label has no JUMPDEST: define it without a dot, or push it and jump"))
            }
            _ => self.value(bound),
        }
    }

    fn label(&self, at: At, name: &str, scope: usize) -> Result<Label, Error> {
        let labels = [scope, TOP].map(|scope| &self.program.scopes[scope].labels);
        let found = labels.iter().find_map(|labels| labels.get(name)).copied();
        found.ok_or_else(|| {
            unknown(at, "label", name, labels.iter().flat_map(|labels| labels.keys().copied()))
        })
    }

    fn within(&mut self, expr: &Expr, outer: Frame) -> Result<Value, Error> {
        let at = expr.at;
        let frame = Frame { depth: outer.depth + 1, ..outer };
        if frame.depth > 3 * MAX_DEPTH {
            return Err(at.error("macros nest too deep here: does one use itself?"));
        }
        let value = match &expr.term {
            Term::Literal(value, _) => value.clone(),
            Term::Label { name, is_dotted } => match self.label(at, name, frame.scope)? {
                label if label.is_destination && *is_dotted => {
                    return Err(at.error("this label is defined without a dot: leave it out"));
                }
                label => {
                    self.has_met_label = true;
                    BigInt::from(self.offsets[label.item]).into()
                }
            },
            Term::Parameter(name) => self.parameter(at, name, frame)?,
            Term::Call { name, is_dotted, arguments } => self.call(at, name, *is_dotted, arguments, frame)?,
            Term::Negated(inner) => (-self.within(inner, frame)?.number).into(),
            Term::Chain(first, rest) => {
                let mut left = self.within(first, frame)?;
                for (at, operator, right) in rest {
                    left = left
                        .combined(*operator, &self.within(right, frame)?)
                        .map_err(|cause| at.error(cause))?;
                }
                left
            }
        };
        self.steps += 1 + value.width() / 32;
        if self.is_spent() {
            Err(at.error("the program takes too long to work out: simplify its macros"))
        } else {
            Ok(value)
        }
    }

    fn parameter(&mut self, at: At, name: &str, frame: Frame) -> Result<Value, Error> {
        let of_instruction_macro = &self.program.scopes[frame.scope].arguments;
        self.steps += (frame.arguments.len() + of_instruction_macro.len()) / 16;
        if let Some((_, value)) = frame.arguments.iter().find(|(known, _)| *known == name) {
            return Ok(value.clone());
        }
        match of_instruction_macro.iter().find(|(known, _)| *known == name) {
            Some((_, Bound(expr, scope))) => {
                self.within(expr, Frame { scope: *scope, arguments: &[], ..frame })
            }
            None => Err(unknown(at, "parameter", name, [])),
        }
    }

    fn call(
        &mut self,
        at: At,
        name: &str,
        is_dotted: bool,
        given: &[Expr],
        frame: Frame,
    ) -> Result<Value, Error> {
        let definitions = [frame.scope, TOP].map(|scope| &self.program.scopes[scope].definitions);
        let own = definitions.iter().find_map(|definitions| definitions.get(name)).filter(|_| !is_dotted);
        if let Some((parameters, Bound(body, scope))) = own {
            check_arity(at, name, parameters.len(), given.len())?;
            let bind = |(name, expr): (&'a String, _)| Ok((name.as_str(), self.within(expr, frame)?));
            let arguments = parameters.iter().zip(given).map(bind).collect::<Result<Vec<_>, _>>()?;
            return self.within(body, Frame { scope: *scope, arguments: &arguments, ..frame });
        }
        match name {
            "assemble" => Err(at.error("a program cannot read files: paste the code in with #bytes")),
            _ if BUILTINS.contains(&name) => {
                check_arity(at, name, 1, given.len())?;
                builtin(name, &self.within(&given[0], frame)?, &given[0]).map_err(|cause| at.error(cause))
            }
            _ => Err(unknown(at, "name", name, definitions[1].keys().copied().chain(BUILTINS))),
        }
    }
}

fn builtin(name: &str, value: &Value, written: &Expr) -> Result<Value, String> {
    let text = || value.bytes().map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Ok(match name {
        "abs" => BigInt::from(value.number.magnitude().clone()).into(),
        "len" => BigInt::from(value.width()).into(),
        "bytelen" => BigInt::from(value.number.bits().div_ceil(8)).into(),
        "intbits" | "bitlen" => BigInt::from(value.number.bits()).into(),
        "keccak256" => Value::of_bytes(keccak256(value.bytes()?).as_slice()),
        "sha256" => Value::of_bytes(&Sha256::digest(value.bytes()?)),
        "selector" => {
            Value::of_bytes(super::parse_signature(&text()?).as_ref().map(Function::selector)?.as_slice())
        }
        _ => match &written.term {
            Term::Literal(_, text) => Value::of_bytes(address(text)?.as_slice()),
            _ if value.width() == Address::len_bytes() => value.clone(),
            _ => Value::of_bytes(address(&text()?)?.as_slice()),
        },
    })
}

fn address(text: &str) -> Result<Address, String> {
    let address: Address = text.parse().map_err(|_| "an address is 0x and 40 hex digits")?;
    let digits = &text[text.len() - 40..];
    let is_mixed = digits.contains(char::is_uppercase) && digits.contains(char::is_lowercase);
    if is_mixed && !address.to_string().ends_with(digits) {
        return Err(format!("the address has a wrong checksum: these digits would be written {address}"));
    }
    Ok(address)
}
