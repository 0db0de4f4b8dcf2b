//! Reads the statements that concern a connection, and passes the rest on as queries.

use datafusion::sql::sqlparser::tokenizer::Token;

use super::kinds::{Command, Transaction};
use super::query::Query;
use super::tokens::Tokens;
use super::{copy, prepare};
use crate::failure::{Result, code};

/// The first words of the statements that would change a table's rows.
const WRITES: [&str; 5] = ["insert", "update", "delete", "merge", "truncate"];

/// What `SHOW TABLES` stands for.
const TABLES: &str = "SELECT table_name, table_type FROM information_schema.tables \
                      WHERE table_schema = 'public' ORDER BY 1";

/// Reads one statement, which may end with a semicolon.
pub(crate) fn parse(sql: &str) -> Result<Command> {
    let mut tokens = Tokens::of(sql)?;
    while tokens
        .all
        .pop_if(|last| last.token == Token::SemiColon)
        .is_some()
    {}
    while tokens.take_sign(&Token::SemiColon) {}
    let Some(first) = tokens.peek() else {
        return Ok(Command::Empty);
    };
    let verb = first.name().unwrap_or_default();

    let rest = &tokens.all[tokens.place..];
    if let Some(end) = rest.iter().position(|next| next.token == Token::SemiColon) {
        tokens.place += end;
        let message = "a prepared statement cannot hold several; prepare them one at a time";
        return Err(tokens.failure_here(code::SYNTAX_ERROR, message));
    }
    if WRITES.contains(&verb.as_str()) {
        let message = "the gateway only reads; to change a table, build the database again";
        return Err(tokens.failure_here(code::READ_ONLY_SQL_TRANSACTION, message));
    }

    let whole = tokens.place..tokens.all.len();
    tokens.place += 1;
    let command = match verb.as_str() {
        "begin" | "start" | "commit" | "end" | "rollback" | "abort" => {
            transaction(&verb, &mut tokens)?
        }
        "savepoint" => named(&mut tokens, Command::Nothing("SAVEPOINT"))?,
        "release" => {
            tokens.take("savepoint");
            named(&mut tokens, Command::Nothing("RELEASE"))?
        }
        "set" => set(&mut tokens)?,
        "reset" if tokens.take("all") => Command::ResetAll,
        "reset" => Command::Set {
            name: setting_name(&mut tokens)?,
            value: None,
            tag: "RESET",
        },
        "show" if tokens.take("all") => Command::ShowAll,
        "show" if tokens.take("tables") => parse(TABLES)?,
        "show" => Command::Show(setting_name(&mut tokens)?),
        "discard" => discard(&mut tokens)?,
        "prepare" => prepare::parse_prepare(&mut tokens)?,
        "execute" => prepare::parse_execute(&mut tokens)?,
        "deallocate" => {
            tokens.take("prepare");
            Command::Deallocate(name_or_all(&mut tokens)?)
        }
        "unlisten" if tokens.take_sign(&Token::Mul) => Command::Nothing("UNLISTEN"),
        "declare" => declare(&mut tokens)?,
        "fetch" | "move" => fetch(&mut tokens, verb == "fetch")?,
        "close" => Command::Close(name_or_all(&mut tokens)?),
        "copy" => {
            let (query, options) = copy::parse(&mut tokens)?;
            Command::Copy(query, options)
        }
        "create" | "drop" => {
            let tag = definition_tag(&verb, &mut tokens);
            return Ok(Command::Define(Query::of(&tokens, whole)?, tag));
        }
        _ => return Ok(Command::Query(Query::of(&tokens, whole)?)),
    };
    tokens.end()?;
    Ok(command)
}

/// Reads a name and ignores it, as for a savepoint. Returns `command`.
fn named(tokens: &mut Tokens<'_>, command: Command) -> Result<Command> {
    tokens.name()?;
    Ok(command)
}

fn name_or_all(tokens: &mut Tokens<'_>) -> Result<Option<String>> {
    if tokens.take("all") {
        return Ok(None);
    }
    tokens.name().map(Some)
}

fn transaction(verb: &str, tokens: &mut Tokens<'_>) -> Result<Command> {
    tokens.take_any(&["transaction", "work"]);
    let step = match verb {
        "begin" | "start" => {
            skip_transaction_modes(tokens);
            return Ok(Command::Transaction(Transaction::Begin));
        }
        "commit" | "end" => Transaction::Commit,
        _ if tokens.take("to") => {
            tokens.take("savepoint");
            return named(tokens, Command::Nothing("ROLLBACK"));
        }
        _ => Transaction::Rollback,
    };
    tokens.take("and no chain");
    Ok(Command::Transaction(step))
}

fn skip_transaction_modes(tokens: &mut Tokens<'_>) {
    const MODES: [&str; 8] = [
        "isolation level serializable",
        "isolation level repeatable read",
        "isolation level read committed",
        "isolation level read uncommitted",
        "read only",
        "read write",
        "deferrable",
        "not deferrable",
    ];
    while tokens.take_any(&MODES) {
        tokens.take_sign(&Token::Comma);
    }
}

fn set(tokens: &mut Tokens<'_>) -> Result<Command> {
    if tokens.take_any(&["transaction", "session characteristics as transaction"]) {
        skip_transaction_modes(tokens);
        return Ok(Command::Nothing("SET"));
    }

    // Transactions have no effect here, so `SET LOCAL` lasts for the connection, as `SET` does.
    tokens.take_any(&["session", "local"]);
    let start = tokens.place;
    let name = setting_name(tokens)?;
    let has_own_syntax = ["time", "names", "schema"].map(|word| tokens.all[start].is(word));
    let has_sign = tokens.take("to") || tokens.take_sign(&Token::Eq);
    if !has_sign && !has_own_syntax.contains(&true) {
        return Err(tokens.expected("= or TO"));
    }

    let mut values = Vec::new();
    if !(tokens.take("default") || (name == "timezone" && tokens.take("local"))) {
        values.push(tokens.value()?);
        while tokens.take_sign(&Token::Comma) {
            values.push(tokens.value()?);
        }
    }
    Ok(Command::Set {
        name,
        value: (!values.is_empty()).then(|| values.join(", ")),
        tag: "SET",
    })
}

/// Reads a setting's name, or the words that standard SQL has for it.
fn setting_name(tokens: &mut Tokens<'_>) -> Result<String> {
    for (words, name) in [
        ("time zone", "timezone"),
        ("names", "client_encoding"),
        ("schema", "search_path"),
        ("transaction isolation level", "transaction_isolation"),
        ("session authorization", "session_authorization"),
    ] {
        if tokens.take(words) {
            return Ok(name.to_owned());
        }
    }
    let mut name = tokens.name()?;
    while tokens.take_sign(&Token::Period) {
        name = format!("{name}.{}", tokens.name()?);
    }
    Ok(name.to_lowercase())
}

fn discard(tokens: &mut Tokens<'_>) -> Result<Command> {
    if tokens.take("all") {
        Ok(Command::DiscardAll)
    } else if tokens.take_any(&["temp", "temporary"]) {
        Ok(Command::DiscardTemporary)
    } else if tokens.take("plans") {
        Ok(Command::Nothing("DISCARD PLANS"))
    } else if tokens.take("sequences") {
        Ok(Command::Nothing("DISCARD SEQUENCES"))
    } else {
        Err(tokens.expected("ALL, PLANS, SEQUENCES or TEMP"))
    }
}

fn declare(tokens: &mut Tokens<'_>) -> Result<Command> {
    let cursor = tokens.name()?;
    let is_binary = tokens.take("binary");
    while tokens.take_any(&["asensitive", "insensitive", "no scroll", "scroll"]) {}
    if !tokens.take("cursor") {
        return Err(tokens.expected("CURSOR"));
    }
    let outlives_transaction = !tokens.take("without hold") && tokens.take("with hold");
    if !tokens.take("for") {
        return Err(tokens.expected("FOR"));
    }

    let query = Query::of(tokens, tokens.place..tokens.all.len())?;
    tokens.place = tokens.all.len();
    Ok(Command::Declare {
        cursor,
        query,
        is_binary,
        outlives_transaction,
    })
}

fn fetch(tokens: &mut Tokens<'_>, wants_rows: bool) -> Result<Command> {
    const OTHER_WAYS: [&str; 6] = ["prior", "first", "last", "absolute", "relative", "backward"];

    let only_forward = "a cursor moves only forward; use NEXT, ALL or a count from 1";
    if tokens.take_any(&OTHER_WAYS) || tokens.take_sign(&Token::Minus) {
        tokens.place -= 1;
        return Err(tokens.failure_here(code::FEATURE_NOT_SUPPORTED, only_forward));
    }

    tokens.take_any(&["forward", "next"]);
    let mut most_rows = 1;
    if tokens.take("all") {
        most_rows = usize::MAX;
    } else if let Some(Token::Number(digits, _)) = tokens.peek().map(|next| &next.token) {
        most_rows = match digits.parse() {
            Ok(count @ 1..) => count,
            _ => return Err(tokens.failure_here(code::FEATURE_NOT_SUPPORTED, only_forward)),
        };
        tokens.place += 1;
    }
    tokens.take_any(&["from", "in"]);
    Ok(Command::Fetch {
        cursor: tokens.name()?,
        most_rows,
        wants_rows,
    })
}

/// The tag of a `CREATE` or a `DROP`, such as `CREATE VIEW`.
fn definition_tag(verb: &str, tokens: &mut Tokens<'_>) -> String {
    while tokens.take_any(&["or replace", "global", "local", "temp", "temporary"]) {}
    let kind = tokens.name().unwrap_or_default();
    format!("{verb} {kind}").to_uppercase()
}
