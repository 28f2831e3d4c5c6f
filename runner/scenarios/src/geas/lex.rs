//! Splits text into tokens.

use reprise_shared::text::excerpt;

use super::{At, Error};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Token {
    Name(String),
    /// As it was written.
    Number(String),
    Text(String),
    /// An operator or other sign. `<` and `>` stand for the shifts.
    Sign(char),
    /// The end of a line. The last token is always one.
    End,
}

impl Token {
    /// How a message calls it.
    pub(super) fn shown(&self) -> String {
        match self {
            Self::Name(text) | Self::Number(text) => format!("`{}`", excerpt(text, 40)),
            Self::Text(_) => "a string".to_owned(),
            Self::Sign(sign @ ('<' | '>')) => format!("`{sign}{sign}`"),
            Self::Sign(sign) => format!("`{sign}`"),
            Self::End => "the end of the line".to_owned(),
        }
    }
}

/// In text of a single line, as a flag has it, `;` ends an instruction. Otherwise it starts a comment.
pub(super) fn lex(key: &'static str, text: &str) -> Result<Vec<(At, Token)>, Error> {
    let (mut tokens, has_comments) = (Vec::new(), text.contains('\n'));
    let is_of_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    for (content, line) in text.split('\n').zip(1..) {
        let mut chars = content.chars().zip(1..).peekable();
        let mut end = content.chars().count() + 1;
        while let Some((first, column)) = chars.next() {
            let at = At { key, line, column };
            let token = match first {
                ';' if has_comments => {
                    end = column;
                    break;
                }
                ';' => Token::End,
                '"' => Token::Text(string(at, chars.by_ref().map(|(c, _)| c))?),
                '<' | '>' if chars.next_if(|(next, _)| *next == first).is_some() => Token::Sign(first),
                _ if "+-*/%&|^(){},:=#@$.".contains(first) => Token::Sign(first),
                _ if first.is_whitespace() => continue,
                _ if is_of_word(first) => {
                    let rest = std::iter::from_fn(|| chars.next_if(|(c, _)| is_of_word(*c)).map(|(c, _)| c));
                    let word = [first].into_iter().chain(rest).collect();
                    if first.is_ascii_digit() { Token::Number(word) } else { Token::Name(word) }
                }
                _ => return Err(at.error(format!("`{}` has no meaning here", first.escape_debug()))),
            };
            tokens.push((at, token));
        }
        tokens.push((At { key, line, column: end }, Token::End));
    }
    Ok(tokens)
}

/// The rest of a string whose opening quote is `at`.
fn string(at: At, mut chars: impl Iterator<Item = char>) -> Result<String, Error> {
    let mut text = String::new();
    loop {
        text.push(match chars.next() {
            Some('"') => return Ok(text),
            Some('\\') => {
                let escaped = chars.next().filter(|c| matches!(c, '"' | '\\'));
                escaped
                    .ok_or_else(|| at.error("in a string, a backslash escapes only a quote or a backslash"))?
            }
            Some(c) => c,
            None => return Err(at.error("the string has no closing quote on its line")),
        });
    }
}
