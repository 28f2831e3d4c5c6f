//! Reads tokens as statements and expressions.

use super::{Error, Location, MAX_DEPTH, lex::Token, value::Value};

/// The operators, from the loosest to the tightest.
const PRECEDENCE_LEVELS: [&str; 2] = ["+-|^", "*/%<>&"];

#[derive(Debug)]
pub(super) struct Expr {
    pub(super) at: Location,
    pub(super) term: Term,
}

#[derive(Debug)]
pub(super) enum Term {
    /// A number or a string, with its original text. The text is kept to verify the checksum of an address.
    Literal(Value, String),
    Label {
        name: String,
        is_dotted: bool,
    },
    Parameter(String),
    /// A constant, an expression macro or a builtin. After a dot, only a builtin.
    Call {
        name: String,
        is_dotted: bool,
        arguments: Vec<Expr>,
    },
    Negated(Box<Expr>),
    /// Operators of one level, from left to right.
    Chain(Box<Expr>, Vec<(Location, char, Expr)>),
}

#[derive(Debug)]
pub(super) struct Statement {
    pub(super) at: Location,
    pub(super) kind: StatementKind,
}

#[derive(Debug)]
pub(super) enum StatementKind {
    Instruction(String, Option<Expr>),
    /// `DUPN`, `SWAPN` or `EXCHANGE`, with the stack positions in its brackets (EIP-8024).
    StackInstruction(String, Vec<Value>),
    Label {
        name: String,
        is_dotted: bool,
    },
    /// A numeric label.
    Offset(Value),
    Bytes(Option<String>, Expr),
    Invocation(String, Vec<Expr>),
    ExpressionMacro(String, Vec<String>, Expr),
    InstructionMacro(String, Vec<String>, Vec<Statement>),
    Target(String),
}

impl Statement {
    pub(super) fn raw(at: Location, code: &[u8]) -> Self {
        Self {
            at,
            kind: StatementKind::Bytes(
                None,
                Expr { at, term: Term::Literal(Value::of_bytes(code), String::new()) },
            ),
        }
    }
}

pub(super) fn parse(tokens: Vec<(Location, Token)>) -> Result<Vec<Statement>, Error> {
    Parser { tokens, next: 0 }.block(None)
}

struct Parser {
    tokens: Vec<(Location, Token)>,
    next: usize,
}

impl Parser {
    /// Returns the token `distance` places ahead, or the last token if there are fewer.
    fn ahead(&self, distance: usize) -> &(Location, Token) {
        &self.tokens[(self.next + distance).min(self.tokens.len() - 1)]
    }

    fn at(&self) -> Location {
        self.ahead(0).0
    }

    fn take(&mut self) -> Token {
        let token = self.ahead(0).1.clone();
        self.next += 1;
        token
    }

    /// Consumes `sign` if it comes next, and returns whether it did.
    fn skip(&mut self, sign: char) -> bool {
        let is_there = self.ahead(0).1 == Token::Sign(sign);
        if is_there {
            self.next += 1;
        }
        is_there
    }

    fn unexpected(&self, wanted: &str) -> Error {
        self.at().error(format!("expected {wanted} and found {}", self.ahead(0).1.shown()))
    }

    fn expect(&mut self, sign: char) -> Result<(), Error> {
        if self.skip(sign) { Ok(()) } else { Err(self.unexpected(&format!("`{sign}`"))) }
    }

    fn name(&mut self) -> Result<String, Error> {
        let Token::Name(name) = self.ahead(0).1.clone() else { return Err(self.unexpected("a name")) };
        self.next += 1;
        Ok(name)
    }

    /// Reads a list in parentheses. If there are no parentheses, the list is empty.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T, Error>) -> Result<Vec<T>, Error> {
        let mut items = Vec::new();
        if self.skip('(') && !self.skip(')') {
            items.push(item(self)?);
            while self.skip(',') {
                items.push(item(self)?);
            }
            self.expect(')')?;
        }
        Ok(items)
    }

    fn is_at_end_of_statement(&self) -> bool {
        matches!(self.ahead(0).1, Token::End | Token::Sign('}'))
    }

    /// Reads statements up to the end of the text, or up to the end of the macro that starts at `opening`.
    fn block(&mut self, opening: Option<Location>) -> Result<Vec<Statement>, Error> {
        let mut statements = Vec::new();
        while self.next < self.tokens.len() {
            if opening.is_some() && self.skip('}') {
                return Ok(statements);
            } else if self.ahead(0).1 == Token::End {
                self.next += 1;
                continue;
            }
            let at = self.at();
            let kind = self.kind(opening.is_some())?;
            if !matches!(kind, StatementKind::Label { .. } | StatementKind::Offset(_))
                && !self.is_at_end_of_statement()
            {
                return Err(self.unexpected("the end of the line"));
            }
            statements.push(Statement { at, kind });
        }
        opening.map_or(Ok(statements), |at| Err(at.error("this macro has no closing `}`")))
    }

    fn kind(&mut self, is_in_macro: bool) -> Result<StatementKind, Error> {
        let at = self.at();
        let unexpected = self.unexpected("an instruction");
        Ok(match self.take() {
            Token::Name(name) if self.skip(':') => StatementKind::Label { name, is_dotted: false },
            Token::Name(name) if self.skip('[') => {
                let mut positions = Vec::new();
                while positions.is_empty() || self.skip(',') {
                    let at = self.at();
                    let unexpected = self.unexpected("a number");
                    let Token::Number(text) = self.take() else { return Err(unexpected) };
                    positions.push(number(at, &text)?);
                }
                self.expect(']')?;
                StatementKind::StackInstruction(name, positions)
            }
            Token::Name(name) if self.is_at_end_of_statement() => StatementKind::Instruction(name, None),
            Token::Name(name) => StatementKind::Instruction(name, Some(self.expression(0)?)),
            Token::Number(text) if self.skip(':') => StatementKind::Offset(number(at, &text)?),
            Token::Sign('.') => {
                let name = self.name()?;
                self.expect(':')?;
                StatementKind::Label { name, is_dotted: true }
            }
            Token::Sign('%') => {
                StatementKind::Invocation(self.name()?, self.list(|parser| parser.expression(0))?)
            }
            Token::Sign('#') => self.directive(at, is_in_macro)?,
            _ => return Err(unexpected),
        })
    }

    fn directive(&mut self, at: Location, is_in_macro: bool) -> Result<StatementKind, Error> {
        let mut named = std::collections::HashSet::new();
        let parameter = |parser: &mut Self| {
            parser.skip('$');
            let at = parser.at();
            let name = parser.name()?;
            if named.insert(name.clone()) {
                Ok(name)
            } else {
                Err(at.error("two parameters have this name: rename one"))
            }
        };
        Ok(match self.name()?.as_str() {
            "bytes" => {
                let name = if self.ahead(1).1 == Token::Sign(':') { Some(self.name()?) } else { None };
                self.skip(':');
                StatementKind::Bytes(name, self.expression(0)?)
            }
            "define" | "pragma" if is_in_macro => {
                return Err(at.error("this cannot stand in a macro: move it out"));
            }
            "define" if self.skip('%') => {
                let name = self.name()?;
                let parameters = self.list(parameter)?;
                self.expect('{')?;
                StatementKind::InstructionMacro(name, parameters, self.block(Some(at))?)
            }
            "define" => {
                let name = self.name()?;
                let parameters = self.list(parameter)?;
                self.skip('=');
                StatementKind::ExpressionMacro(name, parameters, self.expression(0)?)
            }
            "pragma" => {
                let option = self.take();
                self.skip('=');
                let value = self.take();
                match (option, value) {
                    (Token::Name(option), Token::Text(fork)) if option == "target" => {
                        StatementKind::Target(String::from_utf8_lossy(&fork).into())
                    }
                    _ => return Err(at.error("the only pragma is `#pragma target \"fork\"`")),
                }
            }
            "include" | "assemble" => return Err(at.error("a program cannot read files: paste the text in")),
            _ => return Err(at.error("the directives are #define, #bytes and #pragma")),
        })
    }

    fn expression(&mut self, depth: usize) -> Result<Expr, Error> {
        self.chain(0, depth)
    }

    fn chain(&mut self, level: usize, depth: usize) -> Result<Expr, Error> {
        let Some(operators) = PRECEDENCE_LEVELS.get(level) else { return self.operand(depth + 1) };
        let first = self.chain(level + 1, depth)?;
        let mut rest = Vec::new();
        while let &(at, Token::Sign(operator)) = self.ahead(0)
            && operators.contains(operator)
        {
            self.next += 1;
            rest.push((at, operator, self.chain(level + 1, depth)?));
        }
        Ok(if rest.is_empty() { first } else { Expr { at: first.at, term: Term::Chain(first.into(), rest) } })
    }

    fn operand(&mut self, depth: usize) -> Result<Expr, Error> {
        let at = self.at();
        let unexpected = self.unexpected("a value");
        if depth > MAX_DEPTH {
            return Err(at.error(format!("the expression nests more than {MAX_DEPTH} deep")));
        }
        let call = |parser: &mut Self, name, is_dotted| {
            Ok(Term::Call { name, is_dotted, arguments: parser.list(|parser| parser.expression(depth))? })
        };
        let term = match self.take() {
            Token::Number(text) => Term::Literal(number(at, &text)?, text),
            Token::Text(text) => Term::Literal(Value::of_bytes(&text), String::from_utf8_lossy(&text).into()),
            Token::Name(name) => call(self, name, false)?,
            Token::Sign('.') => self.name().and_then(|name| call(self, name, true))?,
            Token::Sign('@') => {
                let is_dotted = self.skip('.');
                Term::Label { name: self.name()?, is_dotted }
            }
            Token::Sign('$') => Term::Parameter(self.name()?),
            Token::Sign('-') => Term::Negated(self.operand(depth + 1)?.into()),
            Token::Sign('(') => {
                let inner = self.expression(depth)?;
                self.expect(')')?;
                return Ok(inner);
            }
            _ => return Err(unexpected),
        };
        Ok(Expr { at, term })
    }
}

fn number(at: Location, text: &str) -> Result<Value, Error> {
    Value::parse(text)
        .map_err(|cause| at.error(format!("{} {cause}", Token::Number(text.to_owned()).shown())))
}
