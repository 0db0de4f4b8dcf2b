//! Rewrites the casts that drivers put on their values.

use datafusion::sql::sqlparser::tokenizer::Token;

use super::edits::{Edits, Replacement};
use super::tokens::Lexeme;
use crate::values::{KnownType, Type, Value, Zone, read_text};

/// A constant or a parameter with a cast, in any of the three ways to write one.
struct Cast<'a> {
    operand: &'a Lexeme,
    /// The words of the type, in lower case.
    to: String,
    /// How many tokens it takes.
    length: usize,
}

impl Edits {
    /// Keeps the meaning of the casts that drivers put on their values. DataFusion would take the
    /// characters of `'\x00ff'` for its bytes, drop an instant's zone, and read `FLOAT` as `REAL`.
    pub(super) fn cast(&mut self, lexemes: &[Lexeme], is_secret: bool) -> Option<usize> {
        let Cast {
            operand,
            to,
            length,
        } = Cast::read(lexemes)?;
        let whole = &lexemes[..length];
        let is_instant = to == "timestamptz" || to == "timestamp with time zone";
        let known = KnownType::named(&to).map(|known| known.base.clone());

        match (operand.parameter(), operand.text()) {
            (Some(number), _) if is_instant => {
                self.write(whole, &format!("${number}"));
                self.cast_types.push((number, Type::TIMESTAMPTZ));
            }
            // SQLAlchemy chooses an integer's cast by its size, which must not reach the planner.
            (Some(number), _)
                if is_secret && let Some(narrow @ (Type::INT2 | Type::INT4)) = known.clone() =>
            {
                self.write(whole, &format!("${number}::bigint"));
                self.cast_types.push((number, narrow));
            }
            // DataFusion compares neither of these rightly with a column in another unit. Without
            // its cast, the parameter takes the column's type.
            (Some(number), _)
                if is_secret && let Some(loose @ (Type::TIME | Type::INTERVAL)) = known.clone() =>
            {
                self.write(whole, &format!("${number}"));
                self.cast_types.push((number, loose));
            }
            (Some(number), _) if to == "float" => self.write(whole, &format!("${number}::float8")),
            (_, Some(text)) if is_instant => {
                self.replace(whole, Replacement::Instant(quoted(text)));
            }
            (_, Some(text)) if to == "bytea" => self.write(whole, &bytes_literal(text)),
            _ => return None,
        }
        Some(length)
    }
}

impl<'a> Cast<'a> {
    /// Reads `x::type`, `CAST(x AS type)` or `type 'x'`, where the type is only words.
    fn read(lexemes: &'a [Lexeme]) -> Option<Self> {
        let (operand, to, length) = match lexemes {
            [operand, colons, rest @ ..] if colons.token == Token::DoubleColon => {
                let (to, words) = type_name(rest);
                let next = rest.get(words).map(|next| &next.token);
                if matches!(next, Some(Token::LParen | Token::LBracket)) {
                    return None;
                }
                (operand, to, 2 + words)
            }
            [cast, open, operand, link, rest @ ..] if cast.is("cast") && link.is("as") => {
                let (to, words) = type_name(rest);
                (open.token == Token::LParen && rest.get(words)?.token == Token::RParen)
                    .then_some((operand, to, 5 + words))?
            }
            [first, ..]
                if first.is("bytea") || first.is("timestamptz") || first.is("timestamp") =>
            {
                let (to, words) = type_name(lexemes);
                let operand = lexemes.get(words).filter(|next| next.text().is_some())?;
                (operand, to, words + 1)
            }
            _ => return None,
        };
        Some(Self {
            operand,
            to,
            length,
        })
    }
}

/// The name of the type that some tokens begin with, and how many of them it takes.
pub(super) fn type_name(lexemes: &[Lexeme]) -> (String, usize) {
    const LONG_NAMES: [&str; 5] = [
        "timestamp with time zone",
        "timestamp without time zone",
        "time without time zone",
        "double precision",
        "character varying",
    ];
    if let [schema, dot, name, ..] = lexemes
        && schema.is("pg_catalog")
        && dot.token == Token::Period
    {
        return (name.name().unwrap_or_default(), 3);
    }
    for name in LONG_NAMES {
        let count = name.split(' ').count();
        let mut pairs = name.split(' ').zip(lexemes);
        if lexemes.len() >= count && pairs.all(|(word, lexeme)| lexeme.is(word)) {
            return (name.to_owned(), count);
        }
    }
    match lexemes.first().and_then(Lexeme::name) {
        Some(name) => (name, 1),
        None => (String::new(), 0),
    }
}

/// Turns the text of a `bytea` into the library's hexadecimal literal. An invalid text becomes an
/// invalid literal, which the library reports only after the statement has been sent.
pub(super) fn bytes_literal(text: &str) -> String {
    let digits: String = match read_text(text, &Type::BYTEA, Zone::UTC) {
        Some(Value::Bytes(bytes)) => bytes.iter().map(|byte| format!("{byte:02x}")).collect(),
        _ => "invalid".to_owned(),
    };
    format!(" X'{digits}'")
}

/// A text as a literal.
pub(super) fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
