//! Reads `PREPARE` and `EXECUTE`, by which SQL alone can give a query parameters.

use bytes::Bytes;
use datafusion::sql::sqlparser::tokenizer::Token;

use super::casts::type_name;
use super::kinds::Command;
use super::query::Query;
use super::tokens::Tokens;
use crate::failure::Result;
use crate::values::{KnownType, Type};

/// Reads what follows the word `PREPARE`.
pub(super) fn parse_prepare(tokens: &mut Tokens<'_>) -> Result<Command> {
    let name = tokens.name()?;
    let types = tokens.list(declared_type)?;
    if !tokens.take("as") {
        return Err(tokens.expected("AS"));
    }

    let query = Query::of(tokens, tokens.place..tokens.all.len())?;
    tokens.place = tokens.all.len();
    Ok(Command::Prepare {
        name,
        types,
        command: Command::Query(query).into(),
    })
}

/// Reads what follows the word `EXECUTE`.
pub(super) fn parse_execute(tokens: &mut Tokens<'_>) -> Result<Command> {
    Ok(Command::Execute {
        name: tokens.name()?,
        values: tokens.list(constant)?,
    })
}

/// Reads a type. It is `None` if the gateway does not know it, and the parameter's place decides.
fn declared_type(tokens: &mut Tokens<'_>) -> Result<Option<Type>> {
    let (name, length) = type_name(&tokens.all[tokens.place..]);
    if length == 0 {
        return Err(tokens.expected("a type"));
    }
    tokens.place += length;

    // As in Postgres, a parameter's precision or length does not count.
    tokens.parenthesised()?;
    let is_array = tokens.take_sign(&Token::LBracket);
    if is_array && !tokens.take_sign(&Token::RBracket) {
        return Err(tokens.expected("]"));
    }
    Ok(KnownType::named(&name).map(|known| match is_array {
        true => known.array.clone(),
        false => known.base.clone(),
    }))
}

/// Reads a constant as the text that a driver would send for it.
fn constant(tokens: &mut Tokens<'_>) -> Result<Option<Bytes>> {
    if tokens.take("null") {
        return Ok(None);
    }
    if let Some(next) = tokens.peek()
        && next.name().is_some()
        && !(next.is("true") || next.is("false"))
    {
        return Err(tokens.expected("a number, a quoted text, TRUE, FALSE or NULL"));
    }
    Ok(Some(tokens.value()?.into()))
}
