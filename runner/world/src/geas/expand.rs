//! Turns statements into a flat list of items, with instruction macros expanded and names put in scopes.

use std::collections::{BTreeMap, HashMap};

use reprise_shared::config::suggestion;
use reprise_shared::text::{counted, excerpt};

use super::{
    At, Error, MAX_DEPTH,
    instructions::{self, INSTRUCTIONS, Instruction, TARGET_NAMES, Target},
    parse::{Expr, Form, Statement, Term},
    value::Value,
};
use crate::opcodes::{DUPN, EXCHANGE, JUMP, JUMPDEST, JUMPI, PUSH0, PUSH32};

/// The most statements of a program, macros expanded.
const MAX_STATEMENTS: usize = 200_000;
/// The scope of the program itself.
pub(super) const TOP: usize = 0;

/// An expression, and the scope that its names are looked up in.
#[derive(Clone, Copy)]
pub(super) struct Bound<'a>(pub(super) &'a Expr, pub(super) usize);

pub(super) enum Item<'a> {
    Opcode(u8),
    /// Of this many bytes, or of as few as hold the value.
    Push(Option<usize>, Bound<'a>),
    /// The shortest push of a label that must be a jump destination.
    PushDestination(Bound<'a>),
    Bytes(Bound<'a>),
    Offset(&'a Value),
}

#[derive(Clone, Copy)]
pub(super) struct Label {
    /// The item that follows it.
    pub(super) item: usize,
    pub(super) is_destination: bool,
}

/// The program, or one use of an instruction macro.
#[derive(Default)]
pub(super) struct Scope<'a> {
    pub(super) labels: BTreeMap<&'a str, Label>,
    /// Constants and expression macros, with their parameters.
    pub(super) definitions: BTreeMap<&'a str, (&'a [String], Bound<'a>)>,
    pub(super) arguments: Vec<(&'a str, Bound<'a>)>,
}

pub(super) struct Program<'a> {
    pub(super) items: Vec<(At, Item<'a>)>,
    pub(super) scopes: Vec<Scope<'a>>,
    pub(super) target: Target,
    macros: HashMap<&'a str, (&'a [String], &'a [Statement])>,
    /// The macros that are being expanded.
    active: Vec<&'a str>,
    statements: usize,
}

pub(super) fn expand(statements: &[Statement]) -> Result<Program<'_>, Error> {
    let mut macros = HashMap::new();
    let mut target = None;
    for Statement { at, form } in statements {
        match form {
            Form::InstructionMacro(name, parameters, body) => {
                once(macros.insert(name.as_str(), (&parameters[..], &body[..])), *at, name)?;
            }
            Form::Target(name) => {
                let named = Target::named(name).ok_or_else(|| unknown(*at, "fork", name, TARGET_NAMES))?;
                once(target.replace(named), *at, "target")?;
            }
            _ => {}
        }
    }
    let items = Vec::new();
    let active = Vec::new();
    let target = target.unwrap_or(Target::DEFAULT);
    let mut program =
        Program { items, scopes: vec![Scope::default()], target, macros, active, statements: 0 };
    program.add(statements, TOP).map(|()| program)
}

/// `earlier` is what the name meant before.
fn once<T>(earlier: Option<T>, at: At, name: &str) -> Result<(), Error> {
    earlier.map_or(Ok(()), |_| Err(at.error(format!("`{}` is defined twice: rename one", excerpt(name, 40)))))
}

pub(super) fn unknown<'a>(at: At, kind: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
    let hint = suggestion(name, known.into_iter().take(200))
        .map(|meant| format!(". Did you mean `{}`?", excerpt(meant, 40)));
    at.error(format!("unknown {kind} `{}`{}", excerpt(name, 40), hint.unwrap_or_default()))
}

pub(super) fn check_arity(at: At, name: &str, wanted: usize, given: usize) -> Result<(), Error> {
    let message =
        || format!("`{}` takes {}, not {given}", excerpt(name, 40), counted(wanted as u64, "argument"));
    if wanted == given { Ok(()) } else { Err(at.error(message())) }
}

impl<'a> Program<'a> {
    fn add(&mut self, statements: &'a [Statement], scope: usize) -> Result<(), Error> {
        for Statement { at, form } in statements {
            let at = *at;
            self.statements += 1;
            if self.statements > MAX_STATEMENTS {
                return Err(at.error(format!("the program expands to more than {MAX_STATEMENTS} statements")));
            }
            match form {
                Form::Instruction(name, argument) => {
                    self.instruction(at, name, argument.as_ref().map(|expr| Bound(expr, scope)), &[])?
                }
                Form::Reaching(name, positions) => self.instruction(at, name, None, positions)?,
                Form::Label { name, is_dotted } => self.label(at, name, !is_dotted, scope)?,
                Form::Offset(offset) => self.items.push((at, Item::Offset(offset))),
                Form::Bytes(name, expr) => {
                    if let Some(name) = name {
                        self.label(at, name, false, scope)?;
                        once(
                            self.home(name, scope).definitions.insert(name, (&[], Bound(expr, scope))),
                            at,
                            name,
                        )?;
                    }
                    self.items.push((at, Item::Bytes(Bound(expr, scope))));
                }
                Form::Invocation(name, arguments) => self.invoke(at, name, arguments, scope)?,
                Form::ExpressionMacro(name, parameters, body) => {
                    once(
                        self.scopes[TOP].definitions.insert(name, (parameters, Bound(body, TOP))),
                        at,
                        name,
                    )?;
                }
                Form::InstructionMacro(..) | Form::Target(_) => {}
            }
        }
        Ok(())
    }

    /// A name that starts in upper case belongs to the whole program.
    fn home(&mut self, name: &str, scope: usize) -> &mut Scope<'a> {
        &mut self.scopes[if name.starts_with(char::is_uppercase) { TOP } else { scope }]
    }

    fn label(&mut self, at: At, name: &'a str, is_destination: bool, scope: usize) -> Result<(), Error> {
        let label = Label { item: self.items.len(), is_destination };
        self.items.extend(is_destination.then_some((at, Item::Opcode(JUMPDEST))));
        once(self.home(name, scope).labels.insert(name, label), at, name)
    }

    fn instruction(
        &mut self,
        at: At,
        name: &str,
        argument: Option<Bound<'a>>,
        positions: &[Value],
    ) -> Result<(), Error> {
        let lower = name.to_ascii_lowercase();
        let opcode = match INSTRUCTIONS.get(&lower) {
            _ if lower == "push" => None,
            Some(Instruction { opcode, since }) if self.target.includes(*since) => Some(*opcode),
            Some(Instruction { since, .. }) => {
                return Err(at.error(format!("`{name}` needs the target {since} or a later one")));
            }
            None => {
                return Err(unknown(
                    at,
                    "instruction",
                    name,
                    ["push"].into_iter().chain(INSTRUCTIONS.keys().map(String::as_str)),
                ));
            }
        };
        let is_push = opcode.is_none_or(|opcode| (PUSH0 + 1..=PUSH32).contains(&opcode));
        let item = match (opcode, argument) {
            (Some(opcode @ DUPN..=EXCHANGE), _) => {
                let positions: Vec<_> =
                    positions.iter().map(|own| u8::try_from(&own.number).unwrap_or(0)).collect();
                let immediate = instructions::immediate(opcode, &positions)
                    .map_err(|wanted| at.error(format!("`{name}` takes {wanted}")))?;
                self.items.push((at, Item::Opcode(opcode)));
                Item::Opcode(immediate)
            }
            _ if !positions.is_empty() => return Err(at.error(format!("`{name}` takes no brackets"))),
            (_, Some(value)) if is_push => {
                Item::Push(opcode.map(|opcode| usize::from(opcode - PUSH0)), value)
            }
            (Some(opcode), None) if !is_push => Item::Opcode(opcode),
            (Some(opcode @ (JUMP | JUMPI)), Some(label)) => {
                if !matches!(label.0.term, Term::Label { is_dotted: false, .. }) {
                    return Err(label.0.at.error(format!(
                        "`{name}` takes only a label such as @loop: push anything else first"
                    )));
                }
                self.items.push((at, Item::PushDestination(label)));
                Item::Opcode(opcode)
            }
            (_, Some(Bound(extra, _))) => return Err(extra.at.error(format!("`{name}` takes no argument"))),
            (_, None) => return Err(at.error(format!("`{name}` needs a value"))),
        };
        self.items.push((at, item));
        Ok(())
    }

    fn invoke(&mut self, at: At, name: &'a str, arguments: &'a [Expr], caller: usize) -> Result<(), Error> {
        let missing = || unknown(at, "macro", name, self.macros.keys().copied());
        let (parameters, body) = *self.macros.get(name).ok_or_else(missing)?;
        check_arity(at, name, parameters.len(), arguments.len())?;
        if self.active.contains(&name) || self.active.len() == MAX_DEPTH {
            return Err(at.error(format!("a macro cannot use itself, or others more than {MAX_DEPTH} deep")));
        }
        self.statements += arguments.len();
        let arguments =
            parameters.iter().map(String::as_str).zip(arguments.iter().map(|expr| Bound(expr, caller)));
        self.scopes.push(Scope { arguments: arguments.collect(), ..Scope::default() });
        self.active.push(name);
        self.add(body, self.scopes.len() - 1)?;
        self.active.pop();
        Ok(())
    }
}
