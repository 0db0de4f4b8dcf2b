//! Writes `= ANY(...)` as `IN (...)` and `<> ALL(...)` as `NOT IN (...)`, since the library has no
//! arrays.

use datafusion::sql::sqlparser::tokenizer::Token;

use super::casts::{bytes_literal, quoted, type_name};
use super::edits::{Edits, Replacement};
use super::tokens::{Lexeme, closing};
use crate::values::{KnownType, Type, split_array};

/// What stands between the parentheses of an `IN` whose list is empty.
pub(super) const EMPTY_LIST: &str = "SELECT NULL WHERE false";

impl Edits {
    /// Rewrites a test whose parentheses hold a parameter, a text such as `'{1,2}'` or an
    /// `ARRAY[...]`, with or without a cast.
    pub(super) fn membership(&mut self, lexemes: &[Lexeme]) -> Option<usize> {
        let [operator, quantifier, open] = lexemes.first_chunk()?;
        let test = match operator.token {
            Token::Eq if quantifier.is("any") || quantifier.is("some") => " IN",
            Token::Neq if quantifier.is("all") => " NOT IN",
            _ => return None,
        };
        if open.token != Token::LParen {
            return None;
        }
        let close = closing(lexemes, 2)?;
        let inside = &lexemes[3..close];
        let (operand, element) = without_cast(inside).unwrap_or((inside, None));

        let used = match operand {
            [only] if let Some(number) = only.parameter() => {
                self.replace(inside, Replacement::List(number));
                self.cast_types
                    .extend(element.map(|known| (number, known.array.clone())));
                close
            }
            [only] => {
                self.write(inside, &constants(only.text()?, element));
                close
            }
            [array, left, items @ .., _]
                if array.is("array")
                    && left.token == Token::LBracket
                    && closing(operand, 1)? == operand.len() - 1
                    && !cast_can_round(items, element) =>
            {
                let first = inside.element_offset(left)? + 1;
                let filling = if items.is_empty() { EMPTY_LIST } else { "" };
                self.write(&inside[..first], filling);
                self.write(&inside[first + items.len()..], "");
                // The items can need edits of their own.
                3 + first
            }
            _ => return None,
        };
        self.write(&lexemes[..2], test);
        Some(used)
    }
}

/// Takes apart `x::type[]` or `CAST(x AS type[])`, where `x` is one token or an `ARRAY[...]`.
/// Returns `x`, and the type of the elements if the gateway knows it.
fn without_cast(lexemes: &[Lexeme]) -> Option<(&[Lexeme], Option<&'static KnownType>)> {
    let (is_call, rest) = match lexemes {
        [cast, _, rest @ .., _] if cast.is("cast") => (true, rest),
        _ => (false, lexemes),
    };
    let length = match rest.first()?.is("array") {
        true => closing(rest, 1)? + 1,
        false => 1,
    };
    let (operand, [link, to @ .., left, right]) = rest.split_at(length) else {
        return None;
    };
    let is_linked = match is_call {
        true => link.is("as"),
        false => link.token == Token::DoubleColon,
    };

    // A length or a precision can follow the name.
    let (name, words) = type_name(to);
    let is_one_type = words == to.len() || closing(to, words)? == to.len() - 1;
    let is_array = left.token == Token::LBracket && right.token == Token::RBracket;
    (is_linked && is_one_type && is_array).then(|| (operand, KnownType::named(&name)))
}

/// Whether the cast of an `ARRAY[...]` is to integers, and some item is not written as one.
fn cast_can_round(items: &[Lexeme], element: Option<&KnownType>) -> bool {
    let is_part_of_integer = |item: &Lexeme| match &item.token {
        Token::Number(digits, _) => digits.bytes().all(|digit| digit.is_ascii_digit()),
        Token::Comma | Token::Minus => true,
        _ => item.is("null") || item.parameter().is_some(),
    };
    element.is_some_and(|known| [Type::INT2, Type::INT4, Type::INT8].contains(&known.base))
        && !items.iter().all(is_part_of_integer)
}

/// The elements of an array's text, as a list of constants. Their type comes from the array's cast,
/// and never from their values.
fn constants(array: &str, element: Option<&KnownType>) -> String {
    let Some(items) = split_array(array) else {
        // Write a constant whose cast fails. The library reports that only after the statement has
        // been sent, so servers cannot tell that the array was invalid.
        return format!("{}::bigint", quoted(&format!("not an array: {array}")));
    };
    if items.is_empty() {
        return EMPTY_LIST.to_owned();
    }

    let of_type = element.map_or(Type::TEXT, |known| known.base.clone());
    let mut constants = Vec::new();
    for item in items {
        let text = item.as_deref().map_or("NULL".to_owned(), quoted);
        constants.push(match (&of_type, item) {
            (&Type::INT2 | &Type::INT4 | &Type::INT8, _) => format!("{text}::bigint"),
            (&Type::FLOAT4, _) => format!("{text}::real"),
            (&Type::FLOAT8, _) => format!("{text}::double"),
            (&Type::NUMERIC, _) => format!("{text}::decimal(76, 38)"),
            (&Type::BYTEA, Some(item)) => bytes_literal(&item),
            _ => text,
        });
    }
    constants.join(",")
}
