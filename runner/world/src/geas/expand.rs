//! Turns statements into a flat list of items, with instruction macros expanded and names put in scopes.

use std::collections::{BTreeMap, HashMap};

use reprise_shared::config::suggestion;
use reprise_shared::text::{counted, excerpt};

use super::{
    Error, Location, MAX_DEPTH,
    instructions::{self, INSTRUCTIONS, Instruction, TARGET_NAMES, Target},
    parse::{Expr, Statement, StatementKind, Term},
    value::Value,
};
use crate::opcodes::{DUPN, EXCHANGE, JUMP, JUMPDEST, JUMPI, PUSH0, PUSH32};

/// The limit on the statements of a program after its macros are expanded.
const MAX_STATEMENTS: usize = 200_000;
/// The scope of the program itself.
pub(super) const TOP: usize = 0;

/// An expression, and the scope that its names are looked up in.
#[derive(Clone, Copy)]
pub(super) struct ScopedExpr<'a> {
    pub(super) expr: &'a Expr,
    pub(super) scope: usize,
}

/// One element of the assembled code, whose size may still depend on the offsets of labels.
pub(super) enum CodeItem<'a> {
    Opcode(u8),
    /// A push with the given width in bytes, or else with the smallest width that holds the value.
    Push(Option<usize>, ScopedExpr<'a>),
    /// The shortest push of a label that must be a jump destination.
    PushDestination(ScopedExpr<'a>),
    Bytes(ScopedExpr<'a>),
    Offset(&'a Value),
}

#[derive(Clone, Copy)]
pub(super) struct Label {
    /// The index of the item that follows the label.
    pub(super) item: usize,
    pub(super) is_destination: bool,
}

/// The names that belong to the whole program, or to one use of an instruction macro.
#[derive(Default)]
pub(super) struct Scope<'a> {
    pub(super) labels: BTreeMap<&'a str, Label>,
    /// Constants and expression macros, with their parameters.
    pub(super) definitions: BTreeMap<&'a str, (&'a [String], ScopedExpr<'a>)>,
    pub(super) arguments: Vec<(&'a str, ScopedExpr<'a>)>,
}

pub(super) struct ExpandedProgram<'a> {
    pub(super) items: Vec<(Location, CodeItem<'a>)>,
    pub(super) scopes: Vec<Scope<'a>>,
    pub(super) target: Target,
    macros: HashMap<&'a str, (&'a [String], &'a [Statement])>,
    /// The macros that are being expanded.
    active: Vec<&'a str>,
    statements: usize,
}

pub(super) fn expand(statements: &[Statement]) -> Result<ExpandedProgram<'_>, Error> {
    let mut macros = HashMap::new();
    let mut target = None;
    for Statement { at, kind } in statements {
        match kind {
            StatementKind::InstructionMacro(name, parameters, body) => {
                let earlier = macros.insert(name.as_str(), (&parameters[..], &body[..]));
                check_unique(earlier, *at, name)?;
            }
            StatementKind::Target(name) => {
                let named = Target::named(name).ok_or_else(|| unknown(*at, "fork", name, TARGET_NAMES))?;
                let earlier = target.replace(named);
                check_unique(earlier, *at, "target")?;
            }
            _ => {}
        }
    }
    let mut program = ExpandedProgram {
        items: Vec::new(),
        scopes: vec![Scope::default()],
        target: target.unwrap_or(Target::DEFAULT),
        macros,
        active: Vec::new(),
        statements: 0,
    };
    program.add(statements, TOP)?;
    Ok(program)
}

/// Fails if `name` already had an `earlier` definition.
fn check_unique<T>(earlier: Option<T>, at: Location, name: &str) -> Result<(), Error> {
    match earlier {
        None => Ok(()),
        Some(_) => Err(at.error(format!("`{}` is defined twice: rename one", excerpt(name, 40)))),
    }
}

pub(super) fn unknown<'a>(
    at: Location,
    kind: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Error {
    let hint = suggestion(name, known.into_iter().take(200))
        .map(|meant| format!(". Did you mean `{}`?", excerpt(meant, 40)));
    at.error(format!("unknown {kind} `{}`{}", excerpt(name, 40), hint.unwrap_or_default()))
}

pub(super) fn check_arity(at: Location, name: &str, wanted: usize, given: usize) -> Result<(), Error> {
    let message =
        || format!("`{}` takes {}, not {given}", excerpt(name, 40), counted(wanted as u64, "argument"));
    if wanted == given { Ok(()) } else { Err(at.error(message())) }
}

impl<'a> ExpandedProgram<'a> {
    fn add(&mut self, statements: &'a [Statement], scope: usize) -> Result<(), Error> {
        for Statement { at, kind } in statements {
            let at = *at;
            self.statements += 1;
            if self.statements > MAX_STATEMENTS {
                return Err(at.error(format!("the program expands to more than {MAX_STATEMENTS} statements")));
            }
            match kind {
                StatementKind::Instruction(name, argument) => {
                    self.instruction(at, name, argument.as_ref().map(|expr| ScopedExpr { expr, scope }), &[])?
                }
                StatementKind::StackInstruction(name, positions) => {
                    self.instruction(at, name, None, positions)?
                }
                StatementKind::Label { name, is_dotted } => self.label(at, name, !is_dotted, scope)?,
                StatementKind::Offset(offset) => self.items.push((at, CodeItem::Offset(offset))),
                StatementKind::Bytes(name, expr) => {
                    if let Some(name) = name {
                        self.label(at, name, false, scope)?;
                        let earlier = self
                            .owning_scope(name, scope)
                            .definitions
                            .insert(name, (&[], ScopedExpr { expr, scope }));
                        check_unique(earlier, at, name)?;
                    }
                    self.items.push((at, CodeItem::Bytes(ScopedExpr { expr, scope })));
                }
                StatementKind::Invocation(name, arguments) => self.invoke(at, name, arguments, scope)?,
                StatementKind::ExpressionMacro(name, parameters, body) => {
                    let body = ScopedExpr { expr: body, scope: TOP };
                    let earlier = self.scopes[TOP].definitions.insert(name, (parameters, body));
                    check_unique(earlier, at, name)?;
                }
                StatementKind::InstructionMacro(..) | StatementKind::Target(_) => {}
            }
        }
        Ok(())
    }

    /// Returns the scope that defines `name`. A name that starts with a capital belongs to the whole program.
    fn owning_scope(&mut self, name: &str, scope: usize) -> &mut Scope<'a> {
        let owner = if name.starts_with(char::is_uppercase) { TOP } else { scope };
        &mut self.scopes[owner]
    }

    fn label(
        &mut self,
        at: Location,
        name: &'a str,
        is_destination: bool,
        scope: usize,
    ) -> Result<(), Error> {
        let label = Label { item: self.items.len(), is_destination };
        if is_destination {
            self.items.push((at, CodeItem::Opcode(JUMPDEST)));
        }
        let earlier = self.owning_scope(name, scope).labels.insert(name, label);
        check_unique(earlier, at, name)
    }

    fn instruction(
        &mut self,
        at: Location,
        name: &str,
        argument: Option<ScopedExpr<'a>>,
        positions: &[Value],
    ) -> Result<(), Error> {
        let lower = name.to_ascii_lowercase();
        // A plain `push` has no opcode yet, because its width depends on its value.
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
                    positions.iter().map(|position| u8::try_from(&position.number).unwrap_or(0)).collect();
                let immediate = instructions::immediate(opcode, &positions)
                    .map_err(|wanted| at.error(format!("`{name}` takes {wanted}")))?;
                self.items.push((at, CodeItem::Opcode(opcode)));
                CodeItem::Opcode(immediate)
            }
            _ if !positions.is_empty() => return Err(at.error(format!("`{name}` takes no brackets"))),
            (_, Some(value)) if is_push => {
                CodeItem::Push(opcode.map(|opcode| usize::from(opcode - PUSH0)), value)
            }
            (Some(opcode), None) if !is_push => CodeItem::Opcode(opcode),
            (Some(opcode @ (JUMP | JUMPI)), Some(label)) => {
                if !matches!(label.expr.term, Term::Label { is_dotted: false, .. }) {
                    return Err(label.expr.at.error(format!(
                        "`{name}` takes only a label such as @loop: push anything else first"
                    )));
                }
                self.items.push((at, CodeItem::PushDestination(label)));
                CodeItem::Opcode(opcode)
            }
            (_, Some(ScopedExpr { expr: extra, .. })) => {
                return Err(extra.at.error(format!("`{name}` takes no argument")));
            }
            (_, None) => return Err(at.error(format!("`{name}` needs a value"))),
        };
        self.items.push((at, item));
        Ok(())
    }

    fn invoke(
        &mut self,
        at: Location,
        name: &'a str,
        arguments: &'a [Expr],
        caller: usize,
    ) -> Result<(), Error> {
        let missing = || unknown(at, "macro", name, self.macros.keys().copied());
        let (parameters, body) = *self.macros.get(name).ok_or_else(missing)?;
        check_arity(at, name, parameters.len(), arguments.len())?;
        if self.active.contains(&name) || self.active.len() == MAX_DEPTH {
            return Err(at.error(format!("a macro cannot use itself, or others more than {MAX_DEPTH} deep")));
        }
        self.statements += arguments.len();
        let arguments = parameters
            .iter()
            .map(String::as_str)
            .zip(arguments.iter().map(|expr| ScopedExpr { expr, scope: caller }));
        self.scopes.push(Scope { arguments: arguments.collect(), ..Scope::default() });
        self.active.push(name);
        self.add(body, self.scopes.len() - 1)?;
        self.active.pop();
        Ok(())
    }
}
