//! Splits text into tokens.

use reprise_shared::text::excerpt;

use super::{Error, Location};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Token {
    Name(String),
    /// A number, exactly as it was written.
    Number(String),
    Text(Vec<u8>),
    /// An operator or other sign. `<` and `>` stand for the shifts.
    Sign(char),
    /// The end of a line. The last token is always one.
    End,
}

impl Token {
    /// Describes the token for an error message.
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

/// Splits `text` into tokens. If the text is a single line, as when it comes from a flag, `;` separates
/// instructions. Otherwise it starts a comment.
pub(super) fn lex(key: &'static str, text: &str) -> Result<Vec<(Location, Token)>, Error> {
    let mut tokens = Vec::new();
    let has_comments = text.contains('\n');
    let is_of_word = |c: char| c.is_alphanumeric() || c == '_';
    let placed = text.chars().chain(['\n']).scan(Location { key, line: 1, column: 1 }, |next, c| {
        let after = if c == '\n' {
            Location { line: next.line + 1, column: 1, key }
        } else {
            Location { column: next.column + 1, ..*next }
        };
        Some((std::mem::replace(next, after), c))
    });
    let mut chars = placed.peekable();
    while let Some((at, first)) = chars.next() {
        let token = match first {
            ';' if has_comments => {
                chars.find(|(_, c)| *c == '\n');
                Token::End
            }
            ';' | '\n' => Token::End,
            '"' => Token::Text(string(at, chars.by_ref().map(|(_, c)| c))?),
            '<' | '>' if chars.next_if(|(_, next)| *next == first).is_some() => Token::Sign(first),
            _ if "+-*/%&|^(){}[],:=#@$.".contains(first) => Token::Sign(first),
            _ if first.is_whitespace() => continue,
            _ if is_of_word(first) => {
                let rest = std::iter::from_fn(|| chars.next_if(|(_, c)| is_of_word(*c)).map(|(_, c)| c));
                let word = [first].into_iter().chain(rest).collect();
                if first.is_ascii_digit() { Token::Number(word) } else { Token::Name(word) }
            }
            _ => return Err(at.error(format!("`{}` has no meaning here", first.escape_debug()))),
        };
        tokens.push((at, token));
    }
    Ok(tokens)
}

/// Reads the rest of a string whose opening quote is at `at`. A string may span lines.
fn string(at: Location, mut chars: impl Iterator<Item = char>) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    loop {
        match chars.next() {
            Some('"') => return Ok(bytes),
            Some('\\') => {
                let escaped = match chars.next() {
                    Some(literal @ ('"' | '\\')) => Some(literal as u8),
                    Some('n') => Some(b'\n'),
                    Some('r') => Some(b'\r'),
                    Some('t') => Some(b'\t'),
                    Some('x') => {
                        (0..2).try_fold(0, |byte, _| Some(byte * 16 + chars.next()?.to_digit(16)? as u8))
                    }
                    _ => None,
                };
                bytes.push(escaped.ok_or_else(|| {
                    at.error(r#"the escapes of a string are \", \\, \n, \r, \t and \x with two digits"#)
                })?);
            }
            Some(c) => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
            None => return Err(at.error("the string has no closing quote")),
        }
    }
}
