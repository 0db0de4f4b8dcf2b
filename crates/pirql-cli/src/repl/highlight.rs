//! Colours the input as it is typed, in the terminal's own palette.

use nu_ansi_term::{Color, Style};
use reedline::{Highlighter, StyledText};

use super::words::{is_function, is_keyword};
use crate::lexer::{self, Class};

pub(super) struct Colors;

impl Highlighter for Colors {
    fn highlight(&self, text: &str, _cursor: usize) -> StyledText {
        let styled = lexer::tokens(text).map(|token| {
            let style = match token.class {
                Class::Word if is_function(token.text) && text[token.end()..].starts_with('(') => {
                    Color::Cyan.normal()
                }
                Class::Word if is_keyword(token.text) => Color::Green.bold(),
                Class::Text => Color::Yellow.normal(),
                Class::Number => Color::Magenta.normal(),
                Class::Comment => Style::new().dimmed(),
                Class::Command => Color::Cyan.normal(),
                // A curly quote from a document is an error that is hard to see.
                Class::Symbol if token.text.starts_with(lexer::CURLY_QUOTES) => {
                    Color::Red.reverse()
                }
                _ => Style::new(),
            };
            (style, token.text.to_owned())
        });
        StyledText {
            buffer: styled.collect(),
        }
    }
}
