//! Evaluates expressions, given the offset of each item in the code.

use alloy_json_abi::Function;
use alloy_primitives::{Address, keccak256};
use num_bigint::BigInt;
use sha2::{Digest, Sha256};

use super::{
    Error, Location, MAX_DEPTH,
    expand::{ExpandedProgram, Label, ScopedExpr, TOP, check_arity, unknown},
    parse::{Expr, Term},
    value::Value,
};

/// The limit on the work of one assembly, counted in evaluated terms and 32-byte words. It stops macros that double
/// in size at each level.
const MAX_WORK: usize = 1_000_000;
const BUILTINS: [&str; 9] =
    ["abs", "len", "bytelen", "bitlen", "intbits", "selector", "keccak256", "sha256", "address"];

pub(super) struct Evaluator<'a> {
    program: &'a ExpandedProgram<'a>,
    /// The offset in the code of each item, followed by the length of the code.
    pub(super) offsets: Vec<usize>,
    /// Whether the last [value](Self::value) depends on a label.
    pub(super) depends_on_label: bool,
    work: usize,
}

/// The context in which an expression is evaluated.
#[derive(Clone, Copy)]
struct EvalContext<'a> {
    scope: usize,
    /// The arguments of the enclosing expression macro.
    arguments: &'a [(&'a str, Value)],
    depth: usize,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(program: &'a ExpandedProgram<'a>) -> Self {
        Self { program, offsets: vec![0; program.items.len() + 1], depends_on_label: false, work: 0 }
    }

    pub(super) fn is_over_limit(&self) -> bool {
        self.work > MAX_WORK
    }

    /// Counts an error against the work limit, because building its message involves a search for similar names.
    pub(super) fn charge_error(&mut self) {
        self.work += MAX_WORK / 2_000;
    }

    pub(super) fn value(&mut self, ScopedExpr { expr, scope }: ScopedExpr) -> Result<Value, Error> {
        self.depends_on_label = false;
        self.evaluate(expr, EvalContext { scope, arguments: &[], depth: 0 })
    }

    /// Evaluates the target of a jump, which must have a `JUMPDEST` if it is a label.
    pub(super) fn destination(&mut self, scoped: ScopedExpr) -> Result<Value, Error> {
        let ScopedExpr { expr: Expr { at, term }, scope } = scoped;
        match term {
            Term::Label { name, .. } if !self.label(*at, name, scope)?.is_destination => {
                Err(at.error("this label has no JUMPDEST: define it without a dot, or push it and jump"))
            }
            _ => self.value(scoped),
        }
    }

    fn label(&self, at: Location, name: &str, scope: usize) -> Result<Label, Error> {
        let local = &self.program.scopes[scope].labels;
        let global = &self.program.scopes[TOP].labels;
        let found = local.get(name).or_else(|| global.get(name)).copied();
        found.ok_or_else(|| unknown(at, "label", name, local.keys().chain(global.keys()).copied()))
    }

    fn evaluate(&mut self, expr: &Expr, outer: EvalContext) -> Result<Value, Error> {
        let at = expr.at;
        let context = EvalContext { depth: outer.depth + 1, ..outer };
        if context.depth > 3 * MAX_DEPTH {
            return Err(at.error("macros nest too deep here: does one use itself?"));
        }
        let value = match &expr.term {
            Term::Literal(value, _) => value.clone(),
            Term::Label { name, is_dotted } => match self.label(at, name, context.scope)? {
                label if label.is_destination && *is_dotted => {
                    return Err(at.error("this label is defined without a dot: leave it out"));
                }
                label => {
                    self.depends_on_label = true;
                    BigInt::from(self.offsets[label.item]).into()
                }
            },
            Term::Parameter(name) => self.parameter(at, name, context)?,
            Term::Call { name, is_dotted, arguments } => {
                self.call(at, name, *is_dotted, arguments, context)?
            }
            Term::Negated(inner) => (-self.evaluate(inner, context)?.number).into(),
            Term::Chain(first, rest) => {
                let mut left = self.evaluate(first, context)?;
                for (at, operator, right) in rest {
                    left = left
                        .combined(*operator, &self.evaluate(right, context)?)
                        .map_err(|cause| at.error(cause))?;
                }
                left
            }
        };
        self.work += 1 + value.width() / 32;
        if self.is_over_limit() {
            Err(at.error("the program takes too long to work out: simplify its macros"))
        } else {
            Ok(value)
        }
    }

    fn parameter(&mut self, at: Location, name: &str, context: EvalContext) -> Result<Value, Error> {
        let of_instruction_macro = &self.program.scopes[context.scope].arguments;
        self.work += (context.arguments.len() + of_instruction_macro.len()) / 16;
        if let Some((_, value)) = context.arguments.iter().find(|(known, _)| *known == name) {
            return Ok(value.clone());
        }
        match of_instruction_macro.iter().find(|(known, _)| *known == name) {
            Some((_, ScopedExpr { expr, scope })) => {
                self.evaluate(expr, EvalContext { scope: *scope, arguments: &[], ..context })
            }
            None => Err(unknown(at, "parameter", name, [])),
        }
    }

    fn call(
        &mut self,
        at: Location,
        name: &str,
        is_dotted: bool,
        given: &[Expr],
        context: EvalContext,
    ) -> Result<Value, Error> {
        let local = &self.program.scopes[context.scope].definitions;
        let global = &self.program.scopes[TOP].definitions;
        // A leading dot asks for the builtin, even if the program defines the same name.
        let definition = if is_dotted { None } else { local.get(name).or_else(|| global.get(name)) };
        if let Some((parameters, ScopedExpr { expr: body, scope })) = definition {
            check_arity(at, name, parameters.len(), given.len())?;
            let bind = |(name, expr): (&'a String, _)| Ok((name.as_str(), self.evaluate(expr, context)?));
            let arguments = parameters.iter().zip(given).map(bind).collect::<Result<Vec<_>, _>>()?;
            return self.evaluate(body, EvalContext { scope: *scope, arguments: &arguments, ..context });
        }
        match name {
            "assemble" => Err(at.error("a program cannot read files: paste the code in with #bytes")),
            _ if BUILTINS.contains(&name) => {
                check_arity(at, name, 1, given.len())?;
                builtin(name, &self.evaluate(&given[0], context)?, &given[0]).map_err(|cause| at.error(cause))
            }
            _ => Err(unknown(at, "name", name, global.keys().copied().chain(BUILTINS))),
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
