//! Reads one whole input from the terminal.

use std::borrow::Cow;
use std::io::{self, BufRead, IsTerminal, Write};

use nu_ansi_term::{Color, Style};
use pirql::Description;
use reedline::{
    ColumnarMenu, DefaultHinter, Emacs, HistoryItem, KeyCode, KeyModifiers, MenuBuilder, Prompt,
    PromptEditMode, PromptHistorySearch, PromptHistorySearchStatus, Reedline, ReedlineEvent,
    ReedlineMenu, Signal, ValidationResult, Validator, default_emacs_keybindings,
};

use super::complete::Completions;
use super::highlight::Colors;
use crate::interrupt::Interrupt;
use crate::{console, lexer};

const PROMPT: &str = "pirql> ";
const CONTINUATION: &str = "  ...> ";
const MENU: &str = "completions";

pub(super) enum Editor {
    Full(Box<Reedline>),
    /// The terminal's own line editing, where escape sequences would go unanswered or into a file.
    Plain,
}

impl Editor {
    pub(super) fn new(history: &[String]) -> Self {
        if console::is_dumb() || !io::stdout().is_terminal() || !io::stderr().is_terminal() {
            return Self::Plain;
        }
        let mut keys = default_emacs_keybindings();
        let complete = ReedlineEvent::UntilFound(vec![
            ReedlineEvent::Menu(MENU.to_owned()),
            ReedlineEvent::MenuNext,
        ]);
        keys.add_binding(KeyModifiers::NONE, KeyCode::Tab, complete);
        keys.add_binding(
            KeyModifiers::SHIFT,
            KeyCode::BackTab,
            ReedlineEvent::MenuPrevious,
        );
        let menu = ColumnarMenu::default().with_name(MENU).with_marker("");
        let color = console::has_color(&io::stderr());
        let mut editor = Reedline::create()
            .use_bracketed_paste(true)
            .with_ansi_colors(color)
            .with_edit_mode(Box::new(Emacs::new(keys)))
            .with_validator(Box::new(Statements))
            .with_highlighter(Box::new(Colors))
            .with_menu(ReedlineMenu::EngineCompleter(Box::new(menu)))
            .with_quick_completions(true)
            .with_partial_completions(true);
        // Without colour, a hint would look as if it had been typed.
        if color {
            editor = editor.with_hinter(Box::new(
                DefaultHinter::default().with_style(Style::new().dimmed()),
            ));
        }
        for entry in history {
            // The editor's own history is in memory, where saving cannot fail.
            _ = editor
                .history_mut()
                .save(HistoryItem::from_command_line(entry));
        }
        Self::Full(editor.into())
    }

    /// Reads one input, which is `None` at Ctrl-D and empty at Ctrl-C. It takes the description
    /// each time, since the servers may have moved to a new catalog.
    pub(super) fn read(
        &mut self,
        description: Description,
        interrupt: &Interrupt,
    ) -> io::Result<Option<String>> {
        let Self::Full(editor) = self else {
            return read_plain(interrupt);
        };
        // The editor takes a completer only by value, so an empty editor stands in for a moment.
        let previous = std::mem::replace(&mut **editor, Reedline::create());
        **editor = previous.with_completer(Box::new(Completions { description }));

        Ok(match editor.read_line(&Statements)? {
            Signal::Success(text) => Some(text),
            Signal::CtrlD => None,
            _ => Some(String::new()),
        })
    }
}

fn read_plain(interrupt: &Interrupt) -> io::Result<Option<String>> {
    let mut text = String::new();
    loop {
        let prompt = if text.is_empty() {
            PROMPT
        } else {
            CONTINUATION
        };
        _ = write!(io::stderr(), "{prompt}");

        let mut line = Vec::new();
        if io::stdin().lock().read_until(b'\n', &mut line)? == 0 {
            console::say("");
            return Ok(None);
        }
        // The terminal has dropped the line that Ctrl-C ended; the lines before it go too.
        if interrupt.reset() {
            text.clear();
        }
        match str::from_utf8(&line) {
            Ok(line) => text += line,
            Err(_) => {
                console::error("the input is not UTF-8; set the terminal's encoding to UTF-8");
                text.clear();
            }
        }
        if is_ready(&text) {
            return Ok(Some(text.trim_end().to_owned()));
        }
    }
}

/// Whether the input should run now. That includes one whose quote is closed by a curly quote,
/// since waiting for a straight one would look like a hang.
fn is_ready(text: &str) -> bool {
    lexer::is_complete(text)
        || lexer::curly_ending(text).is_some() && text.trim_end().ends_with(';')
}

/// Asks for statements, and knows when one has ended.
struct Statements;

impl Validator for Statements {
    fn validate(&self, text: &str) -> ValidationResult {
        if is_ready(text) {
            ValidationResult::Complete
        } else {
            ValidationResult::Incomplete
        }
    }
}

impl Prompt for Statements {
    fn render_prompt_left(&self) -> Cow<'_, str> {
        PROMPT.into()
    }

    fn render_prompt_right(&self) -> Cow<'_, str> {
        "".into()
    }

    fn render_prompt_indicator(&self, _: PromptEditMode) -> Cow<'_, str> {
        "".into()
    }

    fn render_prompt_multiline_indicator(&self) -> Cow<'_, str> {
        CONTINUATION.into()
    }

    fn render_prompt_history_search_indicator(&self, search: PromptHistorySearch) -> Cow<'_, str> {
        let found = matches!(search.status, PromptHistorySearchStatus::Passing);
        format!(
            "({}: {}) ",
            if found { "search" } else { "no match" },
            search.term
        )
        .into()
    }

    fn get_prompt_multiline_color(&self) -> Color {
        self.get_prompt_color()
    }
}
